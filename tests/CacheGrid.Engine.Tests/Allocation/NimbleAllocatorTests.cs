using CacheGrid.Engine.Allocation;
using CacheGrid.Learning.Networks;
using CsCheck;

namespace CacheGrid.Engine.Tests.Allocation;

public sealed class NimbleAllocatorTests
{
    [Fact]
    public void Needs_that_fit_are_rounded_up_to_units_and_the_rest_is_left() =>
        Assert.Equal([125, 25, 300], NimbleAllocator.Divide([Needing(101), Needing(2), Needing(300)], budget: 1000, unit: 25));

    Claim[] claims = [Needing(10) with { Min = 90 }, Needing(800) with { Max = 210 }];
    [Fact]
    public void Minimums_and_maximums_override_needs() =>
        Assert.Equal([90, 210], NimbleAllocator.Divide(claims, budget: 1000, unit: 25));

    [Fact]
    public void Needs_that_do_not_fit_step_down_by_their_own_deviations()
    {
        // One deviation each leaves 1000 / 2 and 1000 / 4.
        var sizes = NimbleAllocator.Divide([Needing(1000, Math.Log(2)), Needing(1000, Math.Log(4))], budget: 750, unit: 10);
        Assert.Equal([500, 250], sizes);
    }

    [Fact]
    public void With_measured_cliffs_one_app_is_served_whole_rather_than_neither()
    {
        static Claim Cliff(int at) => Needing(at) with { Measured = size => size >= at ? 1 : 0 };
        Assert.Equal([200, 50], NimbleAllocator.Divide([Cliff(200), Cliff(225)], budget: 250, unit: 25));
    }

    [Fact]
    public void A_division_stays_when_another_is_hardly_better()
    {
        static Claim Slope(double perUnit, long current) => Needing(900) with { Measured = size => perUnit * size, Current = current };
        Assert.Equal([100, 400], NimbleAllocator.Divide([Slope(0.00101, 100), Slope(0.001, 400)], budget: 500, unit: 50));
        Assert.Equal([450, 50], NimbleAllocator.Divide([Slope(0.0015, 100), Slope(0.001, 400)], budget: 500, unit: 50));
    }

    [Fact]
    public void Sizes_always_keep_to_the_budget_and_the_bounds()
    {
        var claims = Gen.Select(Gen.Int[1, 5000], Gen.Int[0, 40], Gen.Int[40, 3000], Gen.Int[0, 900], (need, min, max, current) =>
            Needing(need, 0.04 + (need % 10 / 10.0)) with
            {
                Min = min,
                Max = max,
                Current = current,
                Measured = size => Math.Min(1, Math.Pow(size / need, 1 + (need % 3))),
            });
        Gen.Select(claims.Array[0, 20], Gen.Int[800, 9000], Gen.Int[1, 300], Gen.Bool).Sample(
            (apps, budget, unit, measured) =>
            {
                var sizes = NimbleAllocator.Divide([.. apps.Select(app => measured ? app : app with { Measured = null })], budget, unit);
                Assert.InRange(sizes.Sum(), 0, budget);
                Assert.All(apps.Zip(sizes), app => Assert.InRange(app.Second, app.First.Min, app.First.Max));
            },
            seed: "0N0XIzNsQ0O2",
            iter: 500,
            threads: 1);
    }

    private static Claim Needing(double size, double deviation = 0.1) =>
        new(0.9, new Gaussian(Math.Log(size), deviation), 0, long.MaxValue / 1000);
}

using CacheGrid.Replay.Policies.Classic;
using CacheGrid.Replay.Setup;
using CacheGrid.Replay.Workloads;
using MathNet.Numerics.Distributions;

namespace CacheGrid.Replay.Tests.Policies;

public class ClassicTests
{
    [Theory]
    [InlineData(1, 0.3)]
    [InlineData(5, 0.05)]
    [InlineData(5, 1.7)]
    public void The_lazy_projection_equals_the_plain_one(int capacity, double step)
    {
        var random = new Random(1);
        var lazy = new OgaRanking(capacity, step);
        var plain = new double[20];
        for (var i = 0; i < 2000; i++)
        {
            var (name, gradient) = (random.Next(random.Next(1, plain.Length)), random.NextDouble());
            lazy.Learn((ulong)name, gradient);
            plain[name] += step * gradient;
            plain = Project(plain, capacity);

            Assert.All(plain, (fraction, other) => Assert.Equal(fraction, lazy.Fraction((ulong)other), 1e-7));
            var top = Enumerable.Range(0, plain.Length).ToLookup(other => lazy.IsTop((ulong)other), other => plain[other]);
            Assert.True(top[true].Min() >= top[false].Max() - 1e-7);
        }
    }

    [Fact]
    public void Grouped_noise_ranks_like_noise_for_every_name()
    {
        const int Trials = 4000;
        int[] counts = [.. Enumerable.Repeat(1, 200), .. Enumerable.Repeat(3, 20), 4, 4, 6, 20];
        var random = new Random(1);
        var ftpl = new FtplRanking(capacity: 25, deviation: 1.5, random);
        foreach (var (name, count) in counts.Index())
        {
            ftpl.Hold((ulong)name);
            Enumerable.Range(0, count).ToList().ForEach(_ => ftpl.Learn((ulong)name));
        }

        var draws = Enumerable.Range(0, Trials).Select(_ => counts.Select(count => Normal.Sample(random, count, 1.5)).ToArray()).ToList();
        foreach (var name in new[] { 0, 200, 220, 222, 223 })
        {
            var expected = draws.Average(scores => scores.Count(score => score > scores[name]) < 25 ? 1 : 0);
            Assert.Equal(expected, Enumerable.Range(0, Trials).Average(_ => ftpl.IsTop((ulong)name) ? 1 : 0), 0.04);
        }

        Assert.Equal(draws.Average(scores => scores.Min()), Enumerable.Range(0, Trials).Average(_ => ftpl.LowestHeld().Score), 0.06);
    }

    [Fact]
    public void Only_shrinking_dartboard_avoids_thrashing()
    {
        var hitRatios = Selector.All
            .Select(selector => Enumerable.Range(1, 5).Average(seed => ThrashingCase.Play(selector, seed).HitRatio))
            .ToList();

        Assert.InRange(hitRatios[0], 0.09, 0.1);
        Assert.All(hitRatios.Skip(1), hitRatio => Assert.InRange(hitRatio, 0, 0.005));
    }

    [Theory]
    [InlineData("start-vector")]
    [InlineData("uniform-past")]
    [InlineData("decaying-past")]
    public void Mixing_lets_a_bad_expert_come_back_sooner(string mixing)
    {
        static int RequestsToRecover(IMixing? scheme)
        {
            IRanking[] experts = [new LfuRanking(1), new LruRanking(1)];
            var weights = new ExpertWeights(2, penalty: 0.6, scheme);
            for (var i = 0UL; i < 900; i++)
            {
                weights.Judge(experts, i % 3 == 0 ? i + 1000 : 1);
            }

            var requests = 0UL;
            for (; weights[1] < weights[0]; requests++)
            {
                weights.Judge(experts, 5000 + (requests / 2));
            }

            return (int)requests;
        }

        Assert.InRange(RequestsToRecover(Mixings.Create(mixing, 2)), 1, RequestsToRecover(null) / 10);
    }

    [Theory]
    [InlineData("irm", "lfu-classic", "lru", "ftpl")]
    [InlineData("rrm", "lru", "lfu-classic", "lru")]
    public void Classic_dec_does_as_well_as_the_better_policy(string workload, string better, string worse, string expert)
    {
        using var file = WorkloadTests.Generate(workload, (ZipfWorkload.Requests, 100_000));

        var results = file.Replay(new ReplayOptions { Capacities = [30], Policies = ["dec-classic", better, worse] }).Results;

        Assert.InRange(results[0].HitRatio, results[1].HitRatio - 0.005, 1);
        Assert.InRange(results[2].HitRatio, 0, results[1].HitRatio - 0.03);
        Assert.Contains(results[0].Timeline, point => point.Expert == expert);
    }

    /// <summary>By bisection on the amount taken from every fraction.</summary>
    private static double[] Project(double[] fractions, int capacity)
    {
        var (low, high) = (0.0, 4.0);
        for (var i = 0; i < 50; i++)
        {
            var middle = (low + high) / 2;
            (low, high) = fractions.Sum(fraction => Math.Clamp(fraction - middle, 0, 1)) > capacity ? (middle, high) : (low, middle);
        }

        return [.. fractions.Select(fraction => Math.Clamp(fraction - high, 0, 1))];
    }
}

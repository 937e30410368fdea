using System.IO.Hashing;
using CacheGrid.Engine.Allocation;
using CacheGrid.Engine.Apps;
using CsCheck;

namespace CacheGrid.Engine.Tests.Allocation;

public sealed class ShadowLadderTests
{
    [Fact]
    public void A_curve_has_a_point_at_or_just_after_every_size() =>
        Gen.Long[1, 1L << 40].Sample(
            entries =>
            {
                var point = HitRatioCurve.PointOf(entries);
                Assert.InRange(entries, HitRatioCurve.EntriesOf(point - 1) + 1, HitRatioCurve.EntriesOf(point));
                Assert.InRange(HitRatioCurve.EntriesOf(point), entries, entries + (entries / 16));
            },
            seed: "0N0XIzNsQ0O2",
            iter: 2000,
            threads: 1);

    [Fact]
    public void A_hull_bridges_a_cliff_and_leaves_the_rest()
    {
        var hull = new HitRatioCurve([0, 0.25f, 0.25f, 0.25f, 0.25f, 0.75f, 0.875f, 0.875f]).Hull();
        Assert.Equal([0.25, 0.375, 0.5, 0.625, 0.75, 0.875, 0.875], Enumerable.Range(1, 7).Select(entries => hull.At(entries)));
    }

    [Theory]
    [InlineData(3)]
    [InlineData(20)]
    [InlineData(64)]
    public void Unsampled_shadows_match_an_lru_cache_with_deletes_exactly(int entries)
    {
        var shadows = new ShadowLadder(AppSettings.Default with { Policy = "lru" }, 256, 256);
        var (random, lru, hits, gets) = (new Random(entries), new List<ulong>(), 0, 0);
        for (var now = 0; now < 5000; now++)
        {
            var hash = Hash((int)(150 * Math.Pow(random.NextDouble(), 2)));
            var hit = lru.Remove(hash);
            if (random.Next(8) == 0)
            {
                shadows.OnRemove(hash, now);
                continue;
            }

            (gets, hits) = (gets + 1, hits + (hit ? 1 : 0));
            lru = [hash, .. lru.Take(entries - 1)];
            Get(shadows, hash, hit, now);
        }

        Assert.Equal((double)hits / gets, shadows.TakeSample(hits, gets, entries, 5000, 5)!.Curve.At(entries), 1e-5);
    }

    [Theory]
    [InlineData(100_000)]
    [InlineData(8192)]
    public void Sampled_shadows_follow_a_large_cache_even_when_load_thins_them(int eventsPerSecond)
    {
        // Uniform gets of N names hit a warm LRU cache of C entries with probability C / N.
        const int Names = 50_000, Gets = 250_000;
        var shadows = new ShadowLadder(AppSettings.Default, 2048, 1 << 20) { EventsPerSecond = eventsPerSecond };
        var random = new Random(1);
        TrafficSample? sample = null;
        for (var interval = 0; interval < 2; interval++)
        {
            for (var get = 0; get < Gets; get++)
            {
                Get(shadows, Hash(random.Next(Names)), hit: false, ((interval * Gets) + get) / 25);
            }

            sample = shadows.TakeSample(0, Gets, 1, (interval + 1) * 10_000, 10);
        }

        Assert.InRange(sample!.SampledGets, 1, 10 * eventsPerSecond);
        Assert.All([5_000, 20_000, 40_000], entries => Assert.Equal((double)entries / Names, sample.Curve.At(entries), 0.04));
    }

    [Fact]
    public void Readings_that_are_not_reloaded_give_the_five_features_and_a_cliff()
    {
        // 20 readings a second live for 8 s. Every other one is read after 2 s and again after 3 s.
        var shadows = new ShadowLadder(AppSettings.Default with { Policy = "fifo" }, 512, 512);
        for (var item = 0; item < 2000; item++)
        {
            shadows.OnPut(Hash(item), 100, (50 * item) + 8000, 50 * item);
            foreach (var earlier in new[] { item - 40, item - 60 }.Where(earlier => earlier >= 0 && earlier % 2 == 0))
            {
                shadows.OnGet(Hash(earlier), hit: false, 0, 0, 50 * item);
            }
        }

        var sample = shadows.TakeSample(0, 1950, 100, 100_000, 100)!;
        var features = sample.Counts.Features;
        double[] measured =
            [features.GetsPerSecond, features.GetsPerItem, features.ItemsPerSecond, features.FirstGetDelay, features.Lifetime];
        Assert.Equal([19.5, 2, 20, 2, 8], measured.Select(value => Math.Round(value, 1)));
        Assert.Equal([0, 0.5, 1], new[] { 40, 50, 62 }.Select(entries => Math.Round(sample.Curve.At(entries), 2)));
        Assert.Equal(100, sample.EntrySize);
    }

    [Fact]
    public void No_size_hits_an_entry_that_has_expired()
    {
        var shadows = new ShadowLadder(AppSettings.Default, 64, 64);
        for (var item = 0; item < 100; item++)
        {
            shadows.OnPut(Hash(item), 1, (100 * item) + 50, 100 * item);
            shadows.OnGet(Hash(item), hit: true, 1, 0, (100 * item) + 49);
            shadows.OnGet(Hash(item), hit: false, 0, 0, (100 * item) + 50);
        }

        Assert.Equal(0.5, shadows.TakeSample(100, 200, 1, 10_000, 10)!.Curve.Best, 1e-6);
    }

    [Fact]
    public void Counting_bytes_weighs_each_get_by_its_size()
    {
        // The small entry is read twice running, and the large one only after it.
        var shadows = new ShadowLadder(AppSettings.Default with { Policy = "lru", Optimize = HitRatioKind.Bytes }, 64, 64);
        shadows.OnPut(Hash(1), 10, 0, 0);
        shadows.OnPut(Hash(2), 80, 0, 0);
        for (var turn = 0; turn < 60; turn++)
        {
            shadows.OnGet(Hash(turn % 3 == 2 ? 2 : 1), hit: true, turn % 3 == 2 ? 80 : 10, 0, turn);
        }

        Assert.Equal(0.1, shadows.TakeSample(60, 60, 90, 100, 1)!.Curve.At(1), 1e-6);
    }

    private static ulong Hash(int name) => XxHash3.HashToUInt64(BitConverter.GetBytes(name));

    private static void Get(ShadowLadder shadows, ulong hash, bool hit, long now)
    {
        shadows.OnGet(hash, hit, hit ? 1 : 0, 0, now);
        if (!hit)
        {
            shadows.OnPut(hash, 1, 0, now);
        }
    }
}

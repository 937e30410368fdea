using CacheGrid.Replay.Setup;
using CacheGrid.Replay.Tests.Traces;
using CacheGrid.Replay.Workloads;
using static CacheGrid.Replay.Tests.Policies.WorkloadTests;

namespace CacheGrid.Replay.Tests.Policies;

public class LearnedPolicyTests
{
    [Fact]
    public void Neural_beats_arc_on_fixed_and_on_half_shuffled_popularity()
    {
        using var fixedRanks = Generate("irm", (ZipfWorkload.Requests, 60_000), (ZipfWorkload.Names, 10_000));
        using var shuffled = Generate("half-shuffled", (HalfShuffledWorkload.Requests, 90_000), (HalfShuffledWorkload.ShuffleEvery, 30_000));

        Assert.InRange(Lead(fixedRanks, 100, "neural", "arc"), 0.01, 1);
        Assert.InRange(Lead(shuffled, 100, "neural", "arc"), 0.005, 1);
    }

    [Fact]
    public void KModes_beats_lru_and_random_on_semantic_names()
    {
        using var file = Generate("semantic", (SemanticWorkload.Requests, 30_000));

        Assert.InRange(Lead(file, 300, "kmodes", "lru", "random"), 0.05, 1);
    }

    [Fact]
    public void KModes_beats_lfu_on_new_names_and_owes_that_to_their_structure()
    {
        using var named = Generate("readings", (ZipfWorkload.Requests, 40_000));
        using var opaque = Generate("readings", (ZipfWorkload.Requests, 40_000), (ReadingsWorkload.Opaque, 1));

        Assert.InRange(Lead(named, 300, "kmodes", "lfu") - Math.Max(0, Lead(opaque, 300, "kmodes", "lfu")), 0.02, 1);
    }

    [Theory]
    [InlineData("irm")]
    [InlineData("rrm")]
    [InlineData("shuffled-zipf")]
    public void Rl_beats_lru_on_zipf_traffic(string workload)
    {
        using var file = Generate(workload, (ZipfWorkload.Requests, 50_000), (ZipfWorkload.Names, 1000));

        Assert.InRange(Lead(file, 50, "rl", "lru"), 0.03, 1);
    }

    [Fact]
    public void Rl_recovers_after_popularity_changes()
    {
        using var file = Generate("shuffled-zipf", (ZipfWorkload.Requests, 40_000), (ZipfWorkload.Names, 1000), (ShuffledZipfWorkload.ShuffleEvery, 30_000));

        var results = file.Replay(new ReplayOptions { Capacities = [50], Policies = ["rl", "lru"], Warmup = 35_000 }).Results;

        Assert.InRange(results[0].HitRatio - results[1].HitRatio, 0.05, 1);
    }

    [Fact]
    public void Half_shuffled_keeps_one_favourite_and_changes_the_other()
    {
        using var file = Generate("half-shuffled", (HalfShuffledWorkload.Requests, 30_000), (HalfShuffledWorkload.ShuffleEvery, 10_000));

        var favourites = file.Rows().Chunk(10_000).SelectMany(rows => rows.CountBy(row => row.Name).OrderByDescending(name => name.Value).Take(2)).CountBy(name => name.Key).ToDictionary();

        Assert.Equal((3, 4), (favourites["1"], favourites.Count));
    }

    private static double Lead(TraceFile file, long entries, params string[] policies)
    {
        var results = file.Replay(new ReplayOptions { Capacities = [entries], Policies = policies }).Results;
        return results[0].HitRatio - results.Skip(1).Max(result => result.HitRatio);
    }
}

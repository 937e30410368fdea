using CacheGrid.Replay.Setup;
using CacheGrid.Replay.Simulation;
using CacheGrid.Replay.Tests.Traces;
using CacheGrid.Replay.Workloads;
using static CacheGrid.Replay.Tests.Policies.WorkloadTests;

namespace CacheGrid.Replay.Tests.Policies;

public class LearnedPolicyTests
{
    [Fact]
    public void Neural_beats_arc_by_counting_on_fixed_and_half_shuffled_popularity_and_by_training_on_a_loop()
    {
        using var fixedRanks = Generate("irm", (ZipfWorkload.Requests, 60_000), (ZipfWorkload.Names, 10_000));
        using var shuffled = Generate(
            "half-shuffled", (HalfShuffledWorkload.Requests, 90_000), (HalfShuffledWorkload.ShuffleEvery, 30_000));
        using var loop = TraceFile.OfNames(Enumerable.Range(0, 60_000).Select(request => request % 150));

        Assert.InRange(Leads(fixedRanks, 100, ["neural", "arc"]).OverRivals, 0.01, 1);
        Assert.InRange(Leads(shuffled, 100, ["neural", "arc"]).OverRivals, 0.005, 1);
        var onLoop = Leads(loop, 100, ["neural", "arc"]);
        Assert.InRange(onLoop.OverRivals, 0.2, 1);
        Assert.InRange(onLoop.OverUntrained, 0.2, 1);
    }

    [Theory]
    [InlineData("neural")]
    [InlineData("rl")]
    public void Training_finds_that_a_burst_of_gets_is_a_names_last(string policy)
    {
        var random = new Random(1);
        using var file = TraceFile.OfNames(
            Enumerable.Range(0, 75_000).Select(request => request % 5 == 4 ? $"steady{random.Next(80)}" : $"burst{request / 5}"));

        Assert.InRange(Leads(file, 100, [policy, "lru"]).OverUntrained, 0.04, 1);
    }

    [Fact]
    public void KModes_beats_lru_and_random_by_counting_on_semantic_names_and_by_its_clusters_on_new_ones()
    {
        using var semantic = Generate("semantic", (SemanticWorkload.Requests, 30_000));
        using var readings = Generate("readings", (ZipfWorkload.Requests, 40_000));

        Assert.InRange(Leads(semantic, 300, ["kmodes", "lru", "random"]).OverRivals, 0.05, 1);
        var onReadings = Leads(readings, 300, ["kmodes", "lru", "random"]);
        Assert.InRange(onReadings.OverRivals, 0.05, 1);
        Assert.InRange(onReadings.OverUntrained, 0.015, 1);
    }

    [Fact]
    public void KModes_beats_lfu_on_new_names_and_owes_that_to_their_structure()
    {
        using var named = Generate("readings", (ZipfWorkload.Requests, 40_000));
        using var opaque = Generate("readings", (ZipfWorkload.Requests, 40_000), (ReadingsWorkload.Opaque, 1));

        var withStructure = Leads(named, 300, ["kmodes", "lfu"]).OverRivals;
        var without = Leads(opaque, 300, ["kmodes", "lfu"]).OverRivals;

        Assert.InRange(withStructure - Math.Max(0, without), 0.02, 1);
    }

    [Theory]
    [InlineData("irm")]
    [InlineData("rrm")]
    [InlineData("shuffled-zipf")]
    public void Rl_beats_lru_and_its_starting_rule_on_zipf_traffic(string workload)
    {
        using var file = Generate(workload, (ZipfWorkload.Requests, 50_000), (ZipfWorkload.Names, 1000));

        var leads = Leads(file, 50, ["rl", "lru"]);

        Assert.InRange(leads.OverRivals, 0.03, 1);
        Assert.InRange(leads.OverUntrained, 0.015, 1);
    }

    [Fact]
    public void Rl_recovers_after_popularity_changes()
    {
        using var file = Generate(
            "shuffled-zipf", (ZipfWorkload.Requests, 40_000), (ZipfWorkload.Names, 1000), (ShuffledZipfWorkload.ShuffleEvery, 30_000));

        var leads = Leads(file, 50, ["rl", "lru"], warmup: 35_000);

        Assert.InRange(leads.OverRivals, 0.05, 1);
        Assert.InRange(leads.OverUntrained, 0.01, 1);
    }

    [Fact]
    public void A_learned_expert_that_failed_is_named_in_a_note()
    {
        var failures = new ExpertFailures();

        failures.Of("rl")(new ArithmeticException("No gradient."));
        failures.Of("rl")(new ArithmeticException("Again."));

        Assert.Matches("'rl' failed.*No gradient", Assert.Single(failures.Notes));
    }

    /// <summary>How far the first policy's hit ratio is above the best of the others, and above its own without training.</summary>
    private static (double OverRivals, double OverUntrained) Leads(TraceFile file, long entries, string[] policies, long warmup = 0)
    {
        var results = file.Replay(new ReplayOptions { Capacities = [entries], Policies = policies, Warmup = warmup }).Results;
        var own = results[0].HitRatio;
        return (own - results.Skip(1).Max(result => result.HitRatio), own - Untrained.HitRatio(file.Path, policies[0], entries, warmup));
    }
}

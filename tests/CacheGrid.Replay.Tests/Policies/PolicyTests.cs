using CacheGrid.Replay.Policies;
using CacheGrid.Replay.Requests;
using CacheGrid.Replay.Setup;
using CacheGrid.Replay.Simulation;
using CacheGrid.Replay.Tests.Traces;
using CacheGrid.Replay.Traces;
using CacheGrid.Replay.Workloads;

namespace CacheGrid.Replay.Tests.Policies;

public class PolicyTests
{
    private static readonly string[] Unbounded = ["static", "oga", "ftpl-classic"];

    public static TheoryData<string> Evicting => [.. PolicyCatalog.All.Select(policy => policy.Name).Except(Unbounded)];

    /// <summary>The reference string of the operating systems textbooks, with three frames.</summary>
    [Theory]
    [InlineData("fifo", 15)]
    [InlineData("lru", 12)]
    [InlineData("belady", 9)]
    [InlineData("static", 6)]
    public void Textbook_policies_have_the_textbook_misses(string policy, long misses)
    {
        using var file = TraceFile.OfNames("70120304230321201701");

        Assert.Equal(misses, file.Replay(new ReplayOptions { Capacities = [3], Policies = [policy] }).Results[0].Misses);
    }

    /// <summary>Pinned from this code, to catch drift. The replay benchmark compares it with other simulators.</summary>
    [Fact]
    public void Baselines_keep_their_exact_counts()
    {
        var zipf = new Zipf(2000, 0.9);
        var random = new Random(1);
        int NameAt(int i) => i % 5000 < 1000 ? 5000 + (i % 250) : zipf.Next(random) + (i / 500);
        using var file = TraceFile.OfNames(Enumerable.Range(0, 20_000).Select(NameAt));
        string[] policies = ["arc", "s3fifo", "sieve", "lirs", "tinylfu", "gdsf", "random", "lfu-classic", "oga", "integral-oga-classic"];

        var results = file.Replay(new ReplayOptions { Capacities = [200], Policies = policies }).Results;

        Assert.Equal(
            "arc 9117, s3fifo 9526, sieve 8842, lirs 9673, tinylfu 9463, gdsf 8369, random 8584, "
            + "lfu-classic 8275, oga 8990, integral-oga-classic 8736",
            string.Join(", ", results.Select(result => $"{result.Policy} {result.Hits}")));
    }

    [Theory]
    [MemberData(nameof(Evicting))]
    public void A_cache_never_exceeds_its_capacity_and_hits_exactly_what_it_holds(string name)
    {
        var policy = PolicyCatalog.All.Single(policy => policy.Name == name);
        foreach (var capacity in new[] { 1, 7, 120 })
        {
            var random = new Random(capacity);
            string[] operations = ["get", "get", "get", "get", "put", "delete"];
            using var file = new TraceFile("name,op,size\n" + string.Concat(Enumerable.Range(0, 3000).Select(_ =>
                $"{random.Next(random.Next(1, 60))},{operations[random.Next(operations.Length)]},{random.Next(1, 12)}\n")));
            using var trace = Trace.Open(file.Path);
            var options = new ReplayOptions { CountsBytes = !policy.CountsEntriesOnly };
            var cache = policy.Create(new CacheSpec(new ReplayContext(trace, options), capacity));
            var sizes = new Dictionary<ulong, long>();
            var hits = 0;
            foreach (var request in trace.Requests())
            {
                var held = cache.Contains(request.Hash);
                if (request.Kind == RequestKind.Get)
                {
                    Assert.Equal(held ? 1 : 0, cache.Get(request));
                    hits += held ? 1 : 0;
                }

                if (request.Kind == RequestKind.Delete)
                {
                    cache.Remove(request.Hash);
                    Assert.False(cache.Contains(request.Hash));
                }
                else if (request.Kind == RequestKind.Put || !held)
                {
                    cache.Store(request, sizes[request.Hash] = options.SizeOf(request), capacity);
                }

                Assert.InRange(sizes.Where(entry => cache.Contains(entry.Key)).Sum(entry => entry.Value), 0, capacity);
            }

            Assert.NotEqual(0, hits);
        }
    }

    [Fact]
    public void No_baseline_beats_belady()
    {
        var random = new Random(3);
        using var file = TraceFile.OfNames(Enumerable.Range(0, 5000).Select(_ => random.Next(random.Next(1, 300))));

        string[] policies = ["belady", "lru", "arc", "s3fifo", "sieve", "lirs", "tinylfu", "gdsf", "acme"];
        var results = file.Replay(new ReplayOptions { Capacities = [40], Policies = policies }).Results;

        Assert.All(results.Skip(1), result => Assert.InRange(result.Hits, 1, results[0].Hits - 1));
    }

    /// <summary>Each name is used a few times within a short while and never again, so counts only mislead.</summary>
    [Theory]
    [InlineData(100)]
    [InlineData(2000)]
    public void Where_only_recency_counts_the_default_is_within_a_point_of_lru(int entries)
    {
        var random = new Random(1);
        using var file = TraceFile.OfNames(Enumerable.Range(0, 200_000).Select(i => (i / 3) - random.Next(entries * 3 / 4)));

        var results = file.Replay(new ReplayOptions { Capacities = [entries] }).Results;

        Assert.Equal(["dec", "lru"], results.Select(result => result.Policy));
        Assert.InRange(results[0].HitRatio, results[1].HitRatio - 0.01, 1);
    }
}

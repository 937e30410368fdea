using CacheGrid.Engine.Apps;
using CacheGrid.Engine.Policies.Dec;
using CacheGrid.Engine.Tests.Store;
using static CacheGrid.Engine.Tests.Policies.Traffic;

namespace CacheGrid.Engine.Tests.Policies;

public class DecTests
{
    [Theory]
    [InlineData(20)]
    [InlineData(300)]
    [InlineData(3000)]
    public void Where_only_recency_counts_it_is_within_a_point_of_lru(int capacity)
    {
        var trace = RecencyOnly(capacity / 2, 100_000);

        Assert.InRange(Cache(capacity).HitRatio(trace) - ExactHitRatio(trace, capacity), -0.01, 0.01);
    }

    [Theory]
    [InlineData(10)]
    [InlineData(30)]
    public void A_tiny_cache_of_fixed_popularity_holds_the_best_names(int capacity)
    {
        var trace = Zipf(100, 0.8, 60_000);

        // One place goes to the newest put, which must be readable.
        var best = (double)trace.Count(name => name < capacity - 1) / trace.Length;
        Assert.InRange(Cache(capacity).HitRatio(trace), best - 0.005, 1);
    }

    [Fact]
    public void It_changes_expert_with_the_traffic()
    {
        var cache = Cache(500);
        var (loop, recent) = (Loop(1000, 40_000), RecencyOnly(250, 40_000));

        Assert.InRange(cache.HitRatio(loop), 0.46, 0.5);
        Assert.InRange(cache.HitRatio([.. recent.Select(name => name + 1000)]), ExactHitRatio(recent, 500) - 0.02, 1);
        Assert.InRange(cache.HitRatio(loop), 0.4, 0.5);
        Assert.InRange(cache.ExpertSwitches, 2, 300);
        Assert.Equal(1, cache.ExpertWeights.Sum(expert => expert.Weight), precision: 6);
    }

    [Fact]
    public void Names_in_use_survive_a_flood_of_writes_and_the_newest_writes_are_kept()
    {
        var cache = Cache(2000);
        var hot = Zipf(300, 0, 10_000);
        cache.HitRatio(hot);

        Enumerable.Range(1000, 4000).ToList().ForEach(name => cache.Put((ulong)name, 1));

        Assert.InRange(cache.HitRatio(Loop(300, 300)), 0.95, 1);
        Assert.InRange(Enumerable.Range(4500, 500).Count(name => cache.Contains((ulong)name)), 475, 500);
    }

    [Fact]
    public void It_keeps_small_entries_for_requests_and_popular_ones_for_bytes()
    {
        var trace = Zipf(3000, 0.7, 40_000);
        static int SizeOf(int name) => 100 << (name % 8);
        (double Requests, double Bytes) Ratios(AppSettings settings)
        {
            var cache = new PolicyCache(500_000, settings, 1);
            var hits = trace.Where(name => cache.Request(name, SizeOf(name))).ToList();
            return ((double)hits.Count / trace.Length, (double)hits.Sum(SizeOf) / trace.Sum(SizeOf));
        }

        var lru = Ratios(AppSettings.Default with { Policy = "lru" });
        var requests = Ratios(AppSettings.Default);
        var bytes = Ratios(AppSettings.Default with { Optimize = HitRatioKind.Bytes });

        Assert.True(requests.Requests > bytes.Requests + 0.1 && bytes.Requests > lru.Requests);
        Assert.True(bytes.Bytes > requests.Bytes + 0.02 && bytes.Bytes > lru.Bytes + 0.05);
    }

    [Fact]
    public void Requests_that_weigh_more_win_the_cache()
    {
        var cache = Cache(50);
        foreach (var name in Zipf(200, 0, 30_000).Select(name => (ulong)name))
        {
            if (!cache.Get(name, weight: name < 40 ? 1 : 0.05f))
            {
                cache.Put(name, 1);
            }
        }

        Assert.InRange(Enumerable.Range(0, 40).Count(name => cache.Contains((ulong)name)), 39, 40);
    }

    [Theory]
    [InlineData(4, 2000)]
    [InlineData(32, 6000)]
    public void A_node_hits_as_often_as_a_replay_of_as_many_entries_and_estimates_lru(int megabytes, int length)
    {
        using var store = new TestStore(megabytes * TestStore.MB);
        var trace = Zipf(30_000, 0.8, 120_000);

        var live = (double)trace.Count(name => store.Request($"{name}", length)) / trace.Length;

        var entries = (int)store.Cache.Entries;
        Assert.InRange(live - Cache(entries).HitRatio(trace), -0.02, 0.02);
        Assert.InRange(((double)store["default"].EstimatedLruHits! / trace.Length) - ExactHitRatio(trace, entries), -0.05, 0.05);
    }

    [Theory]
    [InlineData(10)]
    [InlineData(480)]
    public void An_app_with_a_small_share_learns_too(int entries)
    {
        using var store = new TestStore(12 * TestStore.MB, TestStore.App("a") with { MaxMemory = (entries * 2080) + 1000 });
        var trace = Zipf(entries * 10, 0.8, 40_000);

        var hits = trace.Chunk(200).Sum(names =>
        {
            store.Cache.Maintain();
            return names.Count(name => store.Request($"a/{name}", 2000));
        });

        Assert.NotNull(store["a"].EstimatedLruHits);
        Assert.InRange(((double)hits / trace.Length) - Cache(store["a"].Entries).HitRatio(trace), -0.02, 0.02);
    }

    [Fact]
    public void The_dartboard_seldom_switches_between_experts_that_take_turns()
    {
        var board = new Dartboard(2, seed: 1);
        board.Favour(1);
        for (var round = 0; round < 10_000; round++)
        {
            board.Update(round % 2 == 0 ? [0.01f, 0] : [0, 0.01f], mixing: 0);
        }

        Assert.InRange(board.Switches, 1, 100);
    }

    [Theory]
    [InlineData(0, 0)]
    [InlineData(1e-4, 1)]
    public void Only_mixing_lets_a_beaten_expert_recover_quickly(double mixing, int followed)
    {
        var board = new Dartboard(2, seed: 1);
        for (var round = 0; round < 2300; round++)
        {
            board.Update(round < 2000 ? [0, 0.1f] : [0.1f, 0], mixing);
        }

        Assert.Equal(followed, board.Followed);
    }
}

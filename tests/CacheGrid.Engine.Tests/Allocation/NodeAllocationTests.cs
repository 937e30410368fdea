using System.Text;
using CacheGrid.Engine.Allocation;
using CacheGrid.Engine.Apps;
using Microsoft.Extensions.Time.Testing;

namespace CacheGrid.Engine.Tests.Allocation;

public sealed class NodeAllocationTests : IDisposable
{
    private const int Memory = 8 << 20;
    private const int ValueBytes = 1000;

    private readonly FakeTimeProvider _time = new();
    private readonly Random _random = new(1);
    private readonly NodeCache _cache;
    private readonly NodeAllocation _allocation;
    private int _flooded;

    public NodeAllocationTests()
    {
        _cache = new NodeCache(Memory, _time, seed: 1);
        _allocation = new NodeAllocation(_cache, _time, seed: 1);
    }

    private CacheApp Gas => _cache.AppOf("gas/"u8);

    public void Dispose() => _cache.Dispose();

    [Fact]
    public void An_app_meets_its_target_in_little_more_than_it_needs_while_another_floods()
    {
        Configure(App("gas", 0.8));
        Serve(intervals: 12, names: 2000);
        Assert.InRange(Serve(intervals: 4, names: 2000), 0.78, 1);
        Assert.InRange(Gas.AllocatedBytes, 0.7 * 2000 * ValueBytes, 2000 * ValueBytes);
        Assert.True(_allocation.TargetOf(Gas)!.Reachable);
    }

    [Fact]
    public void A_new_app_takes_the_models_share_within_a_second_however_long_it_was_silent()
    {
        // The model has learnt that such traffic needs a quarter of the 1,000 items that are alive at once.
        var features = new TrafficFeatures(GetsPerSecond: 1, GetsPerItem: 1, ItemsPerSecond: 200, FirstGetDelay: 2.5, Lifetime: 5);
        TrainingRow[] rows = [new(features, Entries: 250, HitRatio: 0.8f)];
        var model = AllocationModel.Untrained.Trained(rows, AllocationModel.Round, new Random(1));
        Configure(App("gas", 0.8));
        _time.Advance(TimeSpan.FromSeconds(8));
        for (var item = 0; item < 200; item++)
        {
            _time.Advance(TimeSpan.FromMilliseconds(5));
            using var entry = _cache.Open(Encoding.UTF8.GetBytes($"gas/{item}"));
            entry.Put(new byte[ValueBytes], new(entry.Now << 16, entry.Now + 5000, entry.Now));
        }

        _allocation.AllocateToNewApps();
        Assert.Null(Gas.Allocation);

        _allocation.Model = model;
        _allocation.AllocateToNewApps();
        Assert.InRange(Gas.Allocation!.Value, 300 * ValueBytes, 500 * ValueBytes);
        Assert.Null(_allocation.TargetOf(Gas)!.Reachable);
    }

    [Fact]
    public void The_share_follows_the_traffic_up_and_down()
    {
        Configure(App("gas", 0.9));
        Serve(intervals: 8, names: 500);
        var small = Gas.AllocatedBytes;
        Serve(intervals: 10, names: 2000);
        Assert.InRange(Gas.AllocatedBytes, 3.3 * small, 4.7 * small);
        Serve(intervals: 8, names: 500);
        Assert.InRange(Gas.AllocatedBytes, 0.8 * small, 1.25 * small);
    }

    [Fact]
    public void A_target_beyond_the_apps_maximum_is_unreachable()
    {
        Configure(App("gas", 0.9) with { MaxMemory = 1 << 20 });
        Serve(intervals: 6, names: 2000);
        Assert.False(_allocation.TargetOf(Gas)!.Reachable);
        Assert.Equal(1 << 20, Gas.AllocatedBytes);
    }

    [Fact]
    public void A_target_that_no_size_gives_is_unreachable_and_takes_only_what_helps()
    {
        Configure(App("gas", 0.9));
        Serve(intervals: 10, names: 100, absentShare: 0.5);
        Assert.False(_allocation.TargetOf(Gas)!.Reachable);
        Assert.InRange(Gas.AllocatedBytes, 90 * ValueBytes, 300 * ValueBytes);
    }

    [Fact]
    public void An_app_that_has_gone_idle_gives_way_only_when_targets_do_not_fit()
    {
        Configure(App("gas", 0.9), App("door", 0.9));
        Serve(intervals: 4, names: 1000, app: "door");
        var door = _cache.AppOf("door/"u8);
        var share = door.AllocatedBytes;
        _time.Advance(TimeSpan.FromMinutes(10));
        Serve(intervals: 3, names: 500);
        Assert.Equal(share, door.AllocatedBytes);
        Serve(intervals: 8, names: 20_000);
        Assert.InRange(door.AllocatedBytes, 1, share / 4);
    }

    [Fact]
    public void Removing_a_target_gives_the_share_back()
    {
        Configure(App("gas", 0.8));
        Serve(intervals: 2, names: 100);
        Assert.NotNull(Gas.Allocation);
        Configure(App("gas", null));
        Assert.Null(Gas.Allocation);
        Assert.Null(_allocation.TargetOf(Gas));
    }

    [Fact]
    public void Shadows_are_paid_for_out_of_the_memory_however_many_apps_there_are()
    {
        AppSettings[] apps = [.. Enumerable.Range(0, NodeCache.MaxApps).Select(app => App($"app{app}", 0.9))];
        Configure();
        var before = _cache.AllocatableBytes;
        _cache.Configure(apps);
        var unwatched = _cache.AllocatableBytes;
        _allocation.Watch();
        Assert.InRange(unwatched - _cache.AllocatableBytes, Memory / 16, Memory / 8);
        Configure();
        Assert.Equal(before, _cache.AllocatableBytes);
    }

    private static AppSettings App(string name, double? target) => new() { Name = name, Prefix = $"{name}/", TargetHitRatio = target };

    private void Configure(params AppSettings[] apps)
    {
        _cache.Configure(apps);
        _allocation.Watch();
    }

    /// <summary>Uniform cache-aside gets, beside a flood of writes to the default app.</summary>
    /// <returns>The hit ratio.</returns>
    private double Serve(int intervals, int names, double absentShare = 0, string app = "gas")
    {
        var (hits, misses, value) = (Gas.Hits, Gas.Misses, new byte[ValueBytes]);
        for (var get = 1; get <= intervals * 5000; get++)
        {
            var absent = _random.NextDouble() < absentShare;
            using (var entry = _cache.Open(Encoding.UTF8.GetBytes(absent ? $"{app}/absent{get}" : $"{app}/{_random.Next(names)}")))
            {
                entry.RecordGet();
                if (!entry.Exists && !absent)
                {
                    entry.Put(value, default);
                }
            }

            using (var entry = _cache.Open(Encoding.UTF8.GetBytes($"flood/{_flooded++}")))
            {
                entry.Put(value, default);
            }

            if (get % 50 == 0)
            {
                _time.Advance(TimeSpan.FromMilliseconds(100));
                _cache.Maintain();
                _allocation.Watch();
            }

            if (get % 5000 == 0)
            {
                _allocation.Allocate();
            }
        }

        return (double)(Gas.Hits - hits) / (Gas.Hits - hits + Gas.Misses - misses);
    }
}

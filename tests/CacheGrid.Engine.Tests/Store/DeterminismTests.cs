using System.Text;
using CacheGrid.Engine.Allocation;
using CacheGrid.Engine.Entries;
using CacheGrid.Learning.Forecasting;
using Microsoft.Extensions.Time.Testing;

namespace CacheGrid.Engine.Tests.Store;

public class DeterminismTests
{
    [Fact]
    public void A_seed_and_a_clock_fix_all_that_a_node_does()
    {
        Assert.Equal(History(seed: 1), History(seed: 1));
        Assert.NotEqual(History(seed: 1), History(seed: 2));
    }

    [Fact]
    public void Forecasting_keeps_its_library_off_the_thread_pool()
    {
        DickeyFuller.IsStationary([.. Enumerable.Range(0, 50).Select(step => Math.Sin(step * step))]);

        Assert.Equal(1, MathNet.Numerics.Control.MaxDegreeOfParallelism);
    }

    /// <summary>Each app's counters and share after each interval, under learned policies, lifetimes and a target.</summary>
    private static List<string> History(int seed)
    {
        var (time, random, value) = (new FakeTimeProvider(), new Random(1), new byte[8000]);
        using var cache = new NodeCache(32 * TestStore.MB, time, seed, processors: 2);
        var pooled = TestStore.App("b") with { Experts = ["neural", "kmodes", "rl"] };
        cache.Configure([TestStore.App("a") with { TargetHitRatio = 0.5 }, pooled]);
        var allocation = new NodeAllocation(cache, time, seed);
        List<string> history = [];
        for (var interval = 0; interval < 20; interval++)
        {
            for (var request = 0; request < 1000; request++)
            {
                var name = $"{(request % 2 == 0 ? 'a' : 'b')}/{random.Next(random.Next(20_000))}";
                using var entry = cache.Open(Encoding.UTF8.GetBytes(name));
                entry.RecordGet();
                if (!entry.Exists)
                {
                    entry.Put(value, new EntryInfo(Version: 1, ExpiresAt: entry.Now + random.Next(60_000)));
                }
            }

            time.Advance(TimeSpan.FromSeconds(1));
            cache.Maintain();
            allocation.Allocate();
            history.AddRange(cache.Apps.Select(app => $"{app.Hits} {app.Evictions} {app.Expirations} {app.AllocatedBytes} {app.Expert}"));
        }

        Assert.All(cache.Apps.Take(2), app => Assert.True(app.Evictions > 0));
        return history;
    }
}

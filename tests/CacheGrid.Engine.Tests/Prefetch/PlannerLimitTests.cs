using System.Text;
using CacheGrid.Engine.Apps;
using CacheGrid.Engine.Prefetch;
using static CacheGrid.Engine.Tests.Prefetch.PlannerRig;

namespace CacheGrid.Engine.Tests.Prefetch;

public class PlannerLimitTests
{
    [Theory]
    [InlineData(1, 0.0)]
    [InlineData(2, 0.05)]
    [InlineData(3, 0.5)]
    [InlineData(4, 3.0)]
    public void Whatever_the_traffic_loads_stay_within_the_budget_and_holds_within_the_cache(int seed, double budget)
    {
        var random = new Random(seed);
        var rig = new PlannerRig(PrefetchMode.All, budget, "America/New_York", memory: PrefetchPlanner.MinMemoryBytes)
        {
            Room = 40,
            LifetimeMs = 5 * Minute,
        };
        long[] gaps = [0, 0, Second, Second, Second, Minute, Minute, Hour, -Minute];
        for (long gets = 1, now = 0; gets <= 6000; gets++)
        {
            var jumps = random.Next(1000) == 0;
            now += jumps ? random.NextInt64(-3 * Day, 9 * Day) : gets % 500 < 250 ? Minute : gaps[random.Next(gaps.Length)];
            rig.Get(gets % 500 < 250 ? $"{gets % 10}" : new string('x', random.Next(40) * random.Next(25)), now);

            Assert.InRange(rig.Loads.Count, 0, (gets * budget) + 1e-6);
            Assert.InRange(rig.Held.Count, 0, 2 * rig.Room);
        }

        Assert.Equal(budget > 0, rig.Loads.Count > 0);
        rig.Planner.Release();
        Assert.Empty(rig.Held);
    }

    [Fact]
    public void The_feed_keeps_order_and_drops_gets_instead_of_waiting_when_it_is_full()
    {
        var feed = new GetFeed(3 * (FedGet.Bytes + 1));
        "abcde".ToList().ForEach(name => feed.OnGet([(byte)name], 0, name == 'b', name, 7));

        var drained = Drain(feed).Select(get => (get.Name, get.Get.Kind));
        Assert.Equal([("a", FedGetKind.Miss), ("b", FedGetKind.Hit), ("c", FedGetKind.Miss)], drained);
        Assert.Empty(Drain(feed));
    }

    [Fact]
    public async Task The_feed_never_mixes_up_gets_from_many_threads()
    {
        var feed = new GetFeed(4096);
        var writers = Task.WhenAll(Enumerable.Range(1, 4).Select(writer => Task.Run(() =>
        {
            var name = Encoding.ASCII.GetBytes(new string((char)('a' + writer), writer * 7));
            Enumerable.Range(0, 100_000).ToList().ForEach(step => feed.OnGet(name, 0, false, writer, step));
        })));
        List<(string Name, FedGet Get)> seen = [];
        while (!writers.IsCompleted)
        {
            seen.AddRange(Drain(feed));
            await Task.Yield();
        }

        seen.AddRange(Drain(feed));
        Assert.NotEmpty(seen);
        Assert.All(seen, get => Assert.Equal(new string((char)('a' + get.Get.Size), get.Get.Size * 7), get.Name));
        Assert.All(seen.GroupBy(get => get.Name, get => get.Get.At), times => Assert.Equal(times.Distinct().Order(), times));
    }

    [Fact]
    public void The_feed_allocates_nothing_on_the_request_path()
    {
        var feed = new GetFeed(4096);
        feed.OnGet("name"u8, 0, true, 1, 1);
        var before = GC.GetAllocatedBytesForCurrentThread();

        for (var get = 0; get < 1000; get++)
        {
            feed.OnGet("name"u8, 0, true, 1, 1);
        }

        Assert.Equal(before, GC.GetAllocatedBytesForCurrentThread());
    }

    private static List<(string Name, FedGet Get)> Drain(GetFeed feed)
    {
        List<(string, FedGet)> gets = [];
        var reader = feed.Drain();
        while (reader.TryRead(out var get, out var name))
        {
            gets.Add((Encoding.ASCII.GetString(name), get));
        }

        return gets;
    }
}

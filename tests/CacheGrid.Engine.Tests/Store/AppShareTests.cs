using CacheGrid.Engine.Shares;
using static CacheGrid.Engine.Tests.Store.TestStore;

namespace CacheGrid.Engine.Tests.Store;

public class AppShareTests
{
    private const long None = long.MaxValue;

    [Fact]
    public void Apps_without_a_request_share_the_rest_within_their_bounds()
    {
        var shares = ShareSplit.Of(1000, [(0, None, 400), (0, 50, -1), (300, None, -1), (0, None, -1), (0, None, -1)]);
        Assert.Equal([400, 50, 300, 125, 125], shares);
    }

    [Fact]
    public void Requests_that_do_not_fit_are_cut_above_the_minimums() =>
        Assert.Equal([400, 400, 200], ShareSplit.Of(1000, [(0, None, 800), (0, None, 800), (200, None, -1)]));

    [Fact]
    public void Minimums_that_do_not_fit_are_cut_in_proportion() =>
        Assert.Equal([750, 250, 0], ShareSplit.Of(1000, [(900, None, -1), (300, None, -1), (0, None, 500)]));

    [Theory]
    [InlineData(4, 200)]
    [InlineData(32, 2000)]
    [InlineData(32, 3 * MB)]
    public void A_flood_does_not_touch_a_quiet_app(int megabytes, int floodLength)
    {
        using var store = new TestStore(megabytes * MB, App("quiet"), App("loud"));
        store.Flood("quiet/", megabytes * MB / 4, 1000);
        var entries = store["quiet"].Entries;

        store.Flood("loud/", 5L * megabytes * MB, floodLength);

        Assert.Equal(entries, store["quiet"].Entries);
        Assert.InRange(store["loud"].UsedBytes, 0.6 * megabytes * MB, megabytes * MB);
    }

    [Theory]
    [InlineData(2, 20)]
    [InlineData(6, 8)]
    public async Task Large_values_under_way_at_once_wait_for_each_other_and_spare_a_quiet_app(int writers, int megabytes)
    {
        using var store = new TestStore(128 * MB, App("quiet") with { MinMemory = 96 * MB }, App("loud") with { MinMemory = 28 * MB });
        store.Flood("quiet/", 92 * MB, 10_000);
        var entries = store["quiet"].Entries;

        await Task.WhenAll(Enumerable.Range(0, writers).Select(writer => Task.Factory.StartNew(
            () => store.Flood($"loud/{writer}/", 200 * MB, megabytes * MB),
            CancellationToken.None,
            TaskCreationOptions.LongRunning,
            TaskScheduler.Default)));

        // A writer can look between two steps of another, and then evicts a single entry.
        Assert.InRange(store["quiet"].Entries, 0.99 * entries, entries);
    }

    [Fact]
    public void A_value_larger_than_its_apps_share_takes_nothing_from_a_minimum_or_a_target()
    {
        using var store = new TestStore(32 * MB, App("least") with { MinMemory = 14 * MB }, App("target"), App("plain"), App("loud"));
        store["target"].SetAllocation(12 * MB);
        store.Flood("least/", 12 * MB, 1000);
        store.Flood("target/", 21 * MB / 2, 1000);
        store.Flood("plain/", 8 * MB, 1000);

        Assert.True(store.Put("loud/large", 5 * MB));
        Assert.False(store.Put("loud/large", 8 * MB));

        Assert.Equal((0, 0, 5 * MB), (store["least"].Evictions, store["target"].Evictions, store.Read("loud/large")!.Length));
    }

    [Fact]
    public void Lent_memory_is_taken_back_when_its_owner_needs_it()
    {
        using var store = new TestStore(32 * MB, App("owner"), App("borrower"));
        store["owner"].SetAllocation(24 * MB);
        store.Flood("borrower/", 40 * MB, 1000);
        Assert.InRange(store["borrower"].UsedBytes, 30 * MB, 32 * MB);

        store.Flood("owner/", 22 * MB, 1000);

        Assert.Equal((24 * MB, 0), (store["owner"].AllocatedBytes, store["owner"].Evictions));
    }

    [Fact]
    public void Idle_memory_goes_to_the_app_that_gains_from_it()
    {
        using var store = new TestStore(8 * MB, App("reuses"), App("streams"), App("idle"));
        store.Flood("streams/old", 8 * MB, 1000);
        var random = new Random(1);
        for (var step = 0; step < 60_000; step++)
        {
            store.Request($"reuses/{random.Next(6000)}", 1000);
            store.Request($"streams/{step}", 1000);
            if (step % 500 == 0)
            {
                store.Cache.Maintain();
            }
        }

        var streams = store["streams"];
        Assert.InRange(streams.UsedBytes, 0.95 * streams.AllocatedBytes, 1.1 * streams.AllocatedBytes);
        Assert.InRange(store["reuses"].UsedBytes, 5 * MB, 6 * MB);
    }

    [Fact]
    public void An_app_stays_under_its_maximum_while_memory_is_free()
    {
        using var store = new TestStore(64 * MB, App("a") with { MaxMemory = 2 * MB });

        store.Flood("a/", 10 * MB, 3000);

        Assert.InRange(store["a"].UsedBytes, 1.95 * MB, 2.001 * MB);
        Assert.False(store.Put("a/large", 2 * MB));
        Assert.True(store.Put("a/large", MB));
        Assert.InRange(store["a"].UsedBytes, 1.9 * MB, 2.001 * MB);
    }

    [Fact]
    public void After_a_maximum_is_lowered_a_put_pays_for_itself_and_upkeep_does_the_rest()
    {
        using var store = new TestStore(32 * MB, App("a"));
        store.Flood("a/", 20 * MB, 1000);

        store.Cache.Configure([App("a") with { MaxMemory = MB }]);
        store.Put("a/one more", 1000);
        Assert.InRange(store["a"].Evictions, 1, 100);

        Enumerable.Range(0, 3).ToList().ForEach(_ => store.Cache.Maintain());
        Assert.InRange(store["a"].UsedBytes, 0.9 * MB, MB);
    }
}

using System.Text;
using CacheGrid.Engine.Entries;
using static CacheGrid.Engine.Tests.Store.TestStore;

namespace CacheGrid.Engine.Tests.Store;

/// <summary>What the store tells, and lets be told by, allocation, prefetching and hand-over.</summary>
public class EntryHookTests
{
    [Fact]
    public void Observers_see_gets_writes_and_deletes()
    {
        using var store = new TestStore();
        var log = new Log();
        store["default"].Traffic = log;
        store["default"].AddObserver(log);

        store.Request("name", 10);
        store.Get("name");
        using (var entry = store.Open("name"))
        {
            entry.Update(store.Info(500));
        }

        store["default"].RemoveObserver(log);
        store.Get("name");
        store.Remove("name");

        Assert.Equal(["name False", "get False", "put", "name True", "get True", "put for 500", "get True", "remove"], log.Lines);
    }

    [Fact]
    public void A_prefetch_is_used_by_its_first_hit_and_otherwise_wasted()
    {
        using var store = new TestStore();
        foreach (var name in new[] { "read", "replaced", "removed", "expired" })
        {
            store.Put(name, [1], store.Info(1000) with { Flags = EntryFlags.Prefetched });
        }

        store.Get("read");
        store.Get("read");
        store.Put("replaced", 1);
        store.Remove("removed");
        store.Time.Advance(TimeSpan.FromSeconds(1));
        store.Cache.Maintain();

        Assert.Equal((1, 3), (store["default"].PrefetchesUsed, store["default"].PrefetchesWasted));
    }

    [Fact]
    public void Heat_rises_with_use_and_lets_arrivals_outlast_later_ones()
    {
        using TestStore giver = new(), taker = new();
        giver.Put("cold", 1);
        Enumerable.Range(0, 10).ToList().ForEach(_ => giver.Request("hot", 1));
        float HeatOf(string name)
        {
            using var entry = giver.Open(name);
            return entry.Entry.Heat;
        }

        Assert.True(HeatOf("hot") > 2 * HeatOf("cold"));

        for (var index = 0; index < 8000; index++)
        {
            using var entry = taker.Open($"{index}");
            entry.Put(new byte[1000], taker.Info());
            entry.SetHeat(HeatOf(index < 1000 ? "hot" : "cold"));
        }

        Assert.InRange(Enumerable.Range(0, 1000).Count(index => taker.Contains($"{index}")), 950, 1000);
    }

    [Fact]
    public void A_held_entry_outlasts_a_flood_even_when_rewritten()
    {
        using var store = new TestStore(32 * MB);
        store.Put("held", 10);
        using (var entry = store.Open("held"))
        {
            entry.Hold(true);
        }

        store.Put("held", 50 * KB);
        store.Flood("name", 60 * MB, 500);

        Assert.True(store.Contains("held"));
    }

    private sealed class Log : IGetObserver, ITrafficObserver
    {
        public List<string> Lines { get; } = [];

        public void OnGet(ReadOnlySpan<byte> name, ulong hash, bool hit, int size, long now) =>
            Lines.Add($"{Encoding.UTF8.GetString(name)} {hit}");

        public void OnGet(ulong hash, bool hit, int size, long expiresAt, long now) => Lines.Add($"get {hit}");

        public void OnPut(ulong hash, int size, long expiresAt, long now) =>
            Lines.Add(expiresAt == 0 ? "put" : $"put for {expiresAt - now}");

        public void OnRemove(ulong hash, long now) => Lines.Add("remove");
    }
}

using System.Text;
using CacheGrid.Engine.Entries;
using static CacheGrid.Engine.Tests.Store.TestStore;

namespace CacheGrid.Engine.Tests.Store;

public class StoreTests
{
    [Fact]
    public void Values_of_every_length_around_the_piece_sizes_come_back_whole()
    {
        using var store = new TestStore();
        var noise = new byte[3 * 4096];
        new Random(1).NextBytes(noise);
        for (var length = 0; length <= noise.Length; length++)
        {
            Assert.True(store.Put($"{length % 50}", noise.AsSpan(0, length), store.Info()));
            Assert.True(noise.AsSpan(0, length).SequenceEqual(store.Read($"{length % 50}")));
        }
    }

    [Fact]
    public void The_largest_value_is_stored_in_a_full_cache_and_a_larger_one_changes_nothing()
    {
        using var store = new TestStore(32 * MB);
        store.Flood("small", 40 * MB, 500);

        Assert.True(store.Put("large", 8 * MB));
        Assert.False(store.Put("large", (8 * MB) + 1));

        Assert.Equal(8 * MB, store.Read("large")!.Length);
        Assert.InRange(store.Payload(), 27 * MB, 32 * MB);
    }

    [Fact]
    public void A_name_type_or_extra_past_its_limit_is_refused_and_all_at_their_limits_fit()
    {
        using var store = new TestStore();
        var (type, extra) = (new byte[NodeCache.MaxContentTypeBytes], new byte[NodeCache.MaxExtraBytes]);
        for (var index = 0; index < 100; index++)
        {
            type[0] = (byte)index;
            using var entry = store.Open(new string('n', NodeCache.MaxNameBytes));
            Assert.True(entry.Put(new byte[4088 + 247], store.Info(), type, extra));
            Assert.False(entry.Put([], store.Info(), [.. type, 0]));
            Assert.False(entry.Put([], store.Info(), default, [.. extra, 0]));
            Assert.True(entry.Entry.ContentType.SequenceEqual(type));
        }

        Assert.False(store.Put(new string('n', NodeCache.MaxNameBytes + 1), 1));
    }

    [Fact]
    public void A_hit_and_a_rewrite_allocate_nothing()
    {
        using var store = new TestStore();
        store.Flood("name", 8 * MB, 1000);
        var names = new List<byte[]>();
        store.Cache.Scan(0, 1000, (in entry) => names.Add(entry.Name.ToArray()));
        var (value, info) = (new byte[1000], store.Info());
        long Pass()
        {
            var before = GC.GetAllocatedBytesForCurrentThread();
            foreach (var name in names)
            {
                store.Cache.Prefetch([store.Cache.HashOf(name)]);
                using var entry = store.Cache.Open(name);
                entry.RecordGet();
                entry.Entry.CopyTo(0, value);
                entry.Put(value, info);
            }

            return GC.GetAllocatedBytesForCurrentThread() - before;
        }

        // The shadows may still grow a table the first times that they see these names.
        Enumerable.Range(0, 5).ToList().ForEach(_ => Pass());

        Assert.Equal(0, Pass());
    }

    [Fact]
    public void An_entry_is_present_then_stale_then_gone()
    {
        using var store = new TestStore();
        store.Put("name", [1], store.Info(1000) with { GraceSeconds = 2 });
        (bool, bool) After(int milliseconds)
        {
            store.Time.Advance(TimeSpan.FromMilliseconds(milliseconds));
            store.Cache.Maintain();
            using var entry = store.Open("name");
            return (entry.Exists, entry.IsStale);
        }

        Assert.Equal([(true, false), (false, true), (false, true), (false, false)], [After(999), After(1), After(1999), After(1)]);
    }

    [Fact]
    public void Upkeep_removes_expired_entries_that_nobody_asks_for_and_returns_their_pages()
    {
        using var store = new TestStore(32 * MB);
        store.Flood("lasting", MB, 100);
        store.Flood("brief", 10 * MB, 100, lifetimeMs: 1000);

        store.Time.Advance(TimeSpan.FromSeconds(1));
        Enumerable.Range(0, 10).ToList().ForEach(_ => store.Cache.Maintain());

        Assert.Equal((MB / 100, 10 * MB / 100), (store.Cache.Entries, store["default"].Expirations));
        Assert.InRange(store.Cache.Shards.Sum(shard => shard.Heap.Pages) * store.Cache.Pool.PageBytes, MB, 2 * MB);
    }

    [Fact]
    public void A_scan_sees_every_lasting_entry_while_the_table_grows_and_shrinks()
    {
        using var store = new TestStore(32 * MB, App("a"));
        var lasting = Enumerable.Range(0, 3000).Select(index => $"{(index % 2 == 0 ? 'a' : 'b')}/{index}").ToHashSet();
        lasting.ToList().ForEach(name => store.Put(name, 1));
        var (cursor, page) = (0ul, 0);
        do
        {
            cursor = store.Cache.Scan(cursor, 100, (in entry) => lasting.Remove(Encoding.UTF8.GetString(entry.Name)));
            for (var index = 0; index < 2000; index++)
            {
                var name = $"{(index % 2 == 0 ? 'a' : 'b')}/passing/{page % 6}/{index}";
                _ = page / 6 % 2 == 0 ? store.Put(name, 1) : store.Remove(name);
            }

            page++;
        }
        while (cursor != 0);

        Assert.Empty(lasting);
    }

    [Fact]
    public void A_cursor_takes_43_bits_even_in_the_last_app()
    {
        using var store = new TestStore(64 * MB, [.. Enumerable.Range(0, 1000).Select(number => App($"a{number}"))]);
        var last = store.Cache.Apps.MaxBy(app => app.Number)!.Settings.Prefix;
        store.Flood(last, 100 * KB, 10);

        Assert.InRange(store.Cache.Scan(0, 1, (in _) => { }), 1ul << 42, (1ul << 43) - 1);
    }

    [Fact]
    public void A_change_of_prefixes_keeps_each_names_latest_value()
    {
        using var store = new TestStore();
        store.Put("a/name", [1], store.Info());
        store.Cache.Configure([App("a")]);
        Assert.Equal((1, 0), (store["a"].Entries, store["default"].Entries));

        store.Put("a/name", [2], store.Info());
        store.Cache.Configure([]);

        Assert.Equal([2], store.Read("a/name"));
        Assert.Equal(1, store.Cache.Entries);
    }

    [Fact]
    public void Many_entries_can_change_app_and_be_removed_in_the_order_of_a_walk()
    {
        using var store = new TestStore(16 * MB);
        store.Flood("a/", MB, 10);

        store.Cache.Configure([App("a")]);

        Assert.Equal(MB / 10, store["a"].Entries);
        Assert.Equal(MB / 10, store.Cache.RemoveWhere((_, in _) => true));
    }

    [Fact]
    public void A_name_belongs_to_the_app_with_its_longest_prefix()
    {
        var random = new Random(1);
        string Word(int most) => string.Concat(Enumerable.Range(0, random.Next(1, most)).Select(_ => "ab/é"[random.Next(4)]));
        var prefixes = Enumerable.Range(0, 60).Select(_ => Word(7)).Distinct().ToArray();
        using var store = new TestStore(4 * MB, [.. prefixes.Select(prefix => App(prefix) with { Prefix = prefix })]);

        Assert.All(Enumerable.Range(0, 2000).Select(_ => Word(9)), name => Assert.Equal(
            prefixes.Where(prefix => name.StartsWith(prefix, StringComparison.Ordinal)).MaxBy(prefix => prefix.Length) ?? "",
            store.Cache.AppOf(Encoding.UTF8.GetBytes(name)).Settings.Prefix));
    }

    [Fact]
    public void Settings_with_an_unknown_policy_change_nothing()
    {
        using var store = new TestStore(4 * MB, App("a"));

        var refusal = Assert.Throws<ArgumentException>(() => store.Cache.Configure([App("b") with { Policy = "best" }]));

        Assert.Contains("'best'", refusal.Message, StringComparison.Ordinal);
        Assert.Equal(["a", "default"], store.Cache.Apps.Select(app => app.Settings.Name));
    }

    [Fact]
    public void The_seed_decides_which_names_collide()
    {
        using NodeCache first = new(4 * MB, TimeProvider.System, 1), second = new(4 * MB, TimeProvider.System, 2);
        var colliding = Enumerable.Range(0, 100_000).Select(BitConverter.GetBytes).Where(name => first.HashOf(name) % 1024 == 0).ToList();

        Assert.True(colliding.Select(name => second.HashOf(name) % 1024).Distinct().Count() > colliding.Count * 0.8);
    }

    [Fact]
    public void A_disposed_cache_refuses_requests_and_lets_upkeep_end()
    {
        var cache = new NodeCache(4 * MB, TimeProvider.System, 1);
        using (var entry = cache.Open("name"u8))
        {
            entry.Put([1], new EntryInfo(1, ExpiresAt: 1));
        }

        cache.Dispose();
        cache.Maintain();
        cache.Prefetch([cache.HashOf("name"u8)]);

        Assert.Throws<ObjectDisposedException>(() => cache.Open("name"u8).Dispose());
    }
}

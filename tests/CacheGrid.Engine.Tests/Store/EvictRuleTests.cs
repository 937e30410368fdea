using CacheGrid.Engine.Apps;
using CacheGrid.Engine.Entries;
using static CacheGrid.Engine.Tests.Store.TestStore;

namespace CacheGrid.Engine.Tests.Store;

public class EvictRuleTests
{
    private static readonly AppSettings None = App("a") with { Evict = EvictRule.None };
    private static readonly AppSettings Expiring = App("a") with { Evict = EvictRule.Expiring };

    [Theory]
    [InlineData(4, 10)]
    [InlineData(4, 100 * KB)]
    [InlineData(32, 1000)]
    public void What_was_accepted_stays_through_floods_and_other_apps_keep_their_share(int megabytes, int length)
    {
        using var store = new TestStore(megabytes * MB, None);
        store.Flood("other/", megabytes * MB, 1000);

        var stored = FillUntilRefused(store, length);
        store.Flood("more/", megabytes * MB, 1000);

        Assert.All(Enumerable.Range(0, stored), index => Assert.True(store.Contains($"a/{index}")));
        Assert.Equal(0, store["a"].Evictions);
        Assert.InRange(store["a"].UsedBytes, 0.4 * megabytes * MB, 0.52 * megabytes * MB);
        Assert.InRange(store["default"].UsedBytes, 0.4 * megabytes * MB, megabytes * MB);
    }

    [Theory]
    [InlineData(1)]
    [InlineData(3)]
    public void A_maximum_replaces_the_share_as_the_limit(int megabytes)
    {
        using var store = new TestStore(4 * MB, None with { MaxMemory = megabytes * MB });

        FillUntilRefused(store, 1000);
        store.Flood("other/", 4 * MB, 1000);

        Assert.InRange(store["a"].UsedBytes, 0.9 * megabytes * MB, megabytes * MB);
    }

    [Theory]
    [InlineData(10)]
    [InlineData(100 * KB)]
    public void A_refused_write_keeps_the_old_value_and_a_delete_or_an_expiry_makes_room(int length)
    {
        using var store = new TestStore(4 * MB, AppSettings.Default with { Evict = EvictRule.None });
        store.Put("brief", 300 * KB, lifetimeMs: 1000);
        var stored = FillUntilRefused(store, length);

        Assert.False(store.Put("a/0", length + (200 * KB)));
        Assert.Equal(length, store.Read("a/0")!.Length);

        store.Time.Advance(TimeSpan.FromSeconds(2));
        Enumerable.Range(0, 100).ToList().ForEach(_ => store.Cache.Maintain());
        Assert.True(store.Put("a/0", length + (100 * KB)));

        Enumerable.Range(0, stored / 2).ToList().ForEach(index => store.Remove($"a/{index}"));
        Assert.True(store.Put("large", 500 * KB));
    }

    [Fact]
    public void With_expiring_only_entries_with_a_lifetime_go()
    {
        using var store = new TestStore(4 * MB, Expiring);
        store.Put("a/kept", 100, lifetimeMs: 60_000);
        store.Put("a/plain", 100);
        using (var entry = store.Open("a/kept"))
        {
            entry.Update(store.Info());
        }

        store.Flood("a/timed", 8 * MB, 1000, lifetimeMs: 60_000);
        var stored = FillUntilRefused(store, 1000);
        store.Flood("a/later", 8 * MB, 1000, lifetimeMs: 60_000);

        Assert.All(Enumerable.Range(0, stored), index => Assert.True(store.Contains($"a/{index}")));
        Assert.True(store.Contains("a/kept") && store.Contains("a/plain") && stored > 1500);
    }

    [Fact]
    public void A_new_rule_applies_to_what_is_stored()
    {
        using var store = new TestStore(4 * MB, App("a"));
        store.Flood("a/", 3 * MB, 1000);
        var entries = store["a"].Entries;

        store.Cache.Configure([None]);
        store.Flood("other/", 4 * MB, 1000);
        Assert.Equal(entries, store["a"].Entries);

        store.Cache.Configure([App("a")]);
        store.Flood("more/", 4 * MB, 1000);
        Assert.InRange(store["a"].Entries, 1, entries * 3 / 4);
    }

    [Theory]
    [InlineData(1)]
    [InlineData(2)]
    public void No_permanent_entry_is_lost_in_a_random_mix_of_writes_and_rules(int seed)
    {
        using var store = new TestStore(4 * MB, Expiring);
        var (random, permanent, rule) = (new Random(seed), new Dictionary<string, int>(), Expiring);
        for (var step = 0; step < 20_000; step++)
        {
            var name = $"{(random.Next(2) == 0 ? "a" : "b")}/{random.Next(2000)}";
            var (length, lifetime) = (random.Next(100) == 0 ? random.Next(300 * KB) : random.Next(3000), random.Next(2) * 60_000);
            if (step % 2000 == 1999)
            {
                rule = rule with { Evict = (EvictRule)random.Next(3), Prefix = random.Next(2) == 0 ? "a/" : "b/" };
                store.Cache.Configure([rule]);
                store.Cache.Maintain();
                permanent.Clear();
            }

            using var entry = store.Open(name);
            Assert.True(!permanent.Remove(name, out var old) || (entry.Exists && entry.Entry.Length == old));
            switch (random.Next(10))
            {
                case 0:
                    entry.Remove();
                    break;
                case 1 when entry.Exists:
                    entry.Update(store.Info(lifetime));
                    break;
                default:
                    var wasPermanent = entry.Exists && entry.App.Settings.IsPermanent(entry.Entry.Info.ExpiresAt);
                    entry.Put(new byte[length], store.Info(lifetime), purpose: (PutPurpose)random.Next(3));
                    Assert.True(entry.Exists || !wasPermanent);
                    break;
            }

            if (entry.Exists && entry.App.Settings.IsPermanent(entry.Entry.Info.ExpiresAt))
            {
                permanent[name] = entry.Entry.Length;
            }
        }
    }

    /// <summary>Returns how many were stored.</summary>
    private static int FillUntilRefused(TestStore store, int length)
    {
        for (var stored = 0; ; stored++)
        {
            using var entry = store.Open($"a/{stored}");
            if (!entry.Put(new byte[length], store.Info()))
            {
                Assert.True(entry.FoundNoRoom);
                return stored;
            }
        }
    }
}

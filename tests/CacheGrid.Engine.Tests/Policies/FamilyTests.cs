using System.Text;
using CacheGrid.Engine.Apps;
using CacheGrid.Engine.Entries;
using CacheGrid.Engine.Policies.Families;
using CacheGrid.Engine.Tests.Store;
using static CacheGrid.Engine.Tests.Policies.Traffic;

namespace CacheGrid.Engine.Tests.Policies;

public class FamilyTests
{
    private const int Length = 2000;
    private const int Minutes = 60_000;

    // A 4 MB node holds about 1,900 of these, so the best that an expert can do is to refuse every newcomer.
    private static readonly int[] LongLoop = Loop(3000, 60_000);

    [Theory]
    [InlineData("session:1234", "session:9f3c2a", true)]
    [InlineData("v2:session:abc", "v7:session:xyz", true)]
    [InlineData("user-0e8400ab-dead-41d4", "user-550e8400-e29b-beef", true)]
    [InlineData("wiki/Apple", "wiki/Pear", true)]
    [InlineData("shop:session:1", "shop:product:1", false)]
    [InlineData("tenant7/cart/1", "tenant7/page/1", false)]
    public void A_shape_keeps_the_words_of_a_name_and_drops_its_identifiers(string first, string second, bool alike) =>
        Assert.Equal(alike, NameShape.Of(Encoding.UTF8.GetBytes(first)) == NameShape.Of(Encoding.UTF8.GetBytes(second)));

    [Fact]
    public void A_common_shape_gets_a_family_among_endless_rare_ones()
    {
        var (table, random, numbers) = (new FamilyTable(), new Random(1), new List<int>());
        for (var step = 0; step < 20_000; step++)
        {
            var stranger = table.Classify([.. random.GetItems("ghijklmnop"u8, 8), (byte)':'], 0, 100, Arrival.Put);
            Assert.Equal(Arrival.Put, Family.ArrivalOf(stranger.Number));
            if (step % 20 == 0)
            {
                numbers.Add(table.Classify("session:1"u8, 0, 100, Arrival.Put).Number);
            }
        }

        Assert.NotEqual(Family.FirstPut, Assert.Single(numbers[100..].Distinct()));
    }

    [Theory]
    [InlineData("session:{0}", 30 * Minutes, false, 1000)]
    [InlineData("session:{0}", 30 * Minutes, true, 1000)]
    [InlineData("9{0:D6}", 0, false, 1000)]
    [InlineData("9{0:D6}", 0, false, 6000)]
    public void Rare_sessions_are_kept_until_they_are_read_at_little_cost(string format, long lifetime, bool looksFirst, int delay)
    {
        using var store = new TestStore();
        using var alone = new TestStore();
        string Session(int step) => string.Format(null, format, step);
        var (hits, lost) = (0, 0);
        for (var step = 0; step < LongLoop.Length; step++)
        {
            hits += store.Request($"{LongLoop[step]}", Length) ? 1 : 0;
            if (step % 500 == 0)
            {
                Assert.False(looksFirst && store.Get(Session(step)));
                store.Put(Session(step), Length, lifetime);
                lost += step >= delay && !store.Get(Session(step - delay)) ? 1 : 0;
            }
        }

        Assert.Equal(0, lost);

        // Each place costs the loop a hit a lap. Waiting sessions need theirs, and those already read may linger in 1% of all.
        var placesLost = (LongLoop.Count(name => alone.Request($"{name}", Length)) - hits) / (LongLoop.Length / 3000);
        Assert.InRange(placesLost - (delay / 500), int.MinValue, store.Cache.Entries / 100);
    }

    [Fact]
    public void Fills_that_follow_a_pipeline_of_misses_are_not_taken_for_puts()
    {
        using var store = new TestStore();
        foreach (var batch in Enumerable.Range(0, 20_000).Chunk(20))
        {
            Array.ForEach(batch, name => store.Get($"{name}"));
            Array.ForEach(batch, name => store.Put($"{name}", 5000));
        }

        Assert.InRange(store["default"].PutsEvictedUnread, 0, store["default"].EvictedUnread / 500);
    }

    [Fact]
    public void It_learns_a_wait_that_is_longer_than_it_grants_on_trust()
    {
        const int Delay = 16_000;
        var (cache, kept) = (Cache(2000), new List<bool>());
        foreach (var (step, name) in Loop(3000, 100_000).Index())
        {
            cache.Request(name);
            if (step % 500 == 0)
            {
                cache.Put((ulong)(10_000 + Delay + step), 1);
                kept.Add(cache.Get((ulong)(10_000 + step)));
            }
        }

        Assert.DoesNotContain(false, kept[100..]);
    }

    [Fact]
    public void Puts_that_nobody_reads_lose_their_room_and_sessions_beside_them_do_not()
    {
        using var store = new TestStore();
        var (hits, lost) = (0, 0);
        for (var step = 0; step < LongLoop.Length; step++)
        {
            hits += store.Request($"{LongLoop[step]}", Length) && step >= 40_000 ? 1 : 0;
            store.Put($"log:{step / 10}", Length);
            if (step % 500 == 0)
            {
                store.Put($"session:{step}", Length);
                lost += step >= 1000 && !store.Get($"session:{step - 1000}") ? 1 : 0;
            }
        }

        Assert.Equal(0, lost);
        Assert.InRange(hits / 20_000.0, 0.9 * store.Cache.Entries / 3000, 1);
        Assert.InRange(store["default"].PutsEvictedUnread, 5500, 6000);
    }

    [Fact]
    public void A_new_name_inherits_what_density_has_learnt_of_its_family()
    {
        double HitRatio(string once, string twice)
        {
            var (cache, hits) = (Cache(500, "density"), 0);
            for (var step = 0ul; step < 30_000; step++)
            {
                foreach (var (hash, name) in new[] { (2 * step, once), ((2 * step) + 1, twice), ((2 * (step - 450)) + 1, twice) })
                {
                    var hit = cache.Get(hash);
                    hits += hit ? 1 : 0;
                    if (!hit)
                    {
                        cache.Put(hash, 1, Encoding.UTF8.GetBytes(name));
                    }
                }
            }

            return hits / 30_000.0;
        }

        Assert.InRange(HitRatio("scan/1", "order/1") - HitRatio("item/1", "item/1"), 0.2, 1);
    }

    [Theory]
    [InlineData("dec")]
    [InlineData("admit-count")]
    public void A_flood_of_claims_takes_neither_the_cache_nor_a_lock_of_another_family(string policy)
    {
        using var store = new TestStore(4 * TestStore.MB, AppSettings.Default with { Policy = policy });
        var hot = Zipf(1500, 0, 15_000);
        Array.ForEach(hot, name => store.Request($"{name}", Length));
        Claim(store, "lock:1", 20);

        for (var step = 0; step < hot.Length; step++)
        {
            store.Request($"{hot[step]}", Length);
            Claim(store, $"seen:{step}", Length);
        }

        Assert.True(store.Contains("lock:1"));
        Assert.All(Enumerable.Range(hot.Length - 50, 50), step => Assert.True(store.Contains($"seen:{step}")));
        Assert.InRange(Enumerable.Range(0, 1500).Count(name => store.Contains($"{name}")), 1400, 1500);
    }

    [Fact]
    public void An_entry_gets_the_floor_when_it_becomes_a_counter()
    {
        using var store = new TestStore(4 * TestStore.MB, AppSettings.Default with { Policy = "lru" });
        store.Put("counter", 1);
        store.Put("plain", 1);
        Claim(store, "counter", 2);

        store.Flood("", 16 * TestStore.MB, Length);

        Assert.Equal((true, false), (store.Contains("counter"), store.Contains("plain")));
    }

    private static void Claim(TestStore store, string name, int length)
    {
        using var entry = store.Open(name);
        Assert.True(entry.Put(new byte[length], store.Info(), purpose: PutPurpose.Claim));
    }
}

using CacheGrid.Engine.Policies.Experts;
using CacheGrid.Engine.Tests.Store;
using static CacheGrid.Engine.Tests.Policies.Traffic;

namespace CacheGrid.Engine.Tests.Policies;

public class WeightTests
{
    private const float Light = 0.05f;

    public static TheoryData<string> Policies => [.. BuiltInExperts.DefaultPool.Append("dec")];

    [Theory]
    [MemberData(nameof(Policies))]
    public void Light_names_give_way_to_heavy_ones_that_are_asked_for_as_often(string policy)
    {
        var cache = Cache(400, policy);
        foreach (var name in Zipf(2000, 0, 40_000).Select(name => (ulong)name))
        {
            if (!cache.Get(name, name < 1000 ? 1 : Light))
            {
                cache.Put(name, 1);
            }
        }

        // Without weights they would have half. The longest probation alone gives them 50 places.
        Assert.InRange(Enumerable.Range(1000, 1000).Count(name => cache.Contains((ulong)name)), 0, 80);
    }

    [Theory]
    [MemberData(nameof(Policies))]
    public void A_full_cache_would_keep_a_light_name_only_once_it_is_hot(string policy)
    {
        const ulong Name = 1_000_000;
        var cache = Cache(200, policy);
        Assert.False(cache.Get(Name, Light));
        Assert.True(cache.WouldKeep(Name, 1));
        cache.HitRatio(Zipf(2000, 0.8, 10_000));

        var refusals = 0;
        for (; refusals < 1000 && !cache.Get(Name, Light) && !cache.WouldKeep(Name, 1); refusals++)
        {
            cache.PassOver(Name, 1);
        }

        Assert.InRange(refusals, 3, 999);
    }

    [Fact]
    public void Asking_what_would_be_kept_changes_nothing()
    {
        var (asked, unasked) = (Cache(200), Cache(200));
        foreach (var name in Zipf(2000, 0.8, 10_000))
        {
            asked.WouldKeep((ulong)name, 1);
            Assert.Equal(unasked.Request(name), asked.Request(name));
        }
    }

    [Fact]
    public void A_node_would_keep_anything_while_it_has_room_and_then_what_its_expert_admits()
    {
        using var store = new TestStore(4 * TestStore.MB, TestStore.App("a") with { Policy = "admit-return" });
        bool MissAndAsk(string name)
        {
            using var entry = store.Open(name);
            entry.RecordGet();
            var kept = entry.WouldKeep(2000);
            entry.PassOver(2000);
            return kept;
        }

        Assert.True(MissAndAsk("a/first"));
        store.Flood("a/", 8 * TestStore.MB, 2000);

        Assert.False(MissAndAsk("a/second"));
        Assert.True(MissAndAsk("a/second"));
    }
}

using CacheGrid.Engine.Routing;

namespace CacheGrid.Engine.Tests.Routing;

public class RoutingTests
{
    [Fact]
    public void Caches_are_asked_in_falling_utility_and_equals_keep_their_order()
    {
        (string Name, double Utility)[] links = [("far", 1), ("b", 20), ("a", 20), ("near", 50)];

        Assert.Equal(["near", "b", "a", "far"], RoutingRule.Order(links, link => link.Utility).Select(link => link.Name));
    }

    [Fact]
    public void Under_multidec_the_caches_that_missed_have_learnt_already_and_hear_only_of_a_value()
    {
        var decision = MissThenHit(RoutingRule.MultiDec);

        Assert.Equal((false, "far", 25), (decision.IsOpen, decision.Holder, decision.Utility));
        Assert.Null(decision.Rule.HitWeight(25));
        Assert.Null(decision.OwnMissWeight);
        Assert.Equal([new("near", null, true)], decision.FollowUps(hasValue: true));
        Assert.Empty(decision.FollowUps(hasValue: false));
    }

    [Fact]
    public void Under_bsa_each_cache_learns_what_a_hit_there_would_have_gained_with_or_without_a_value()
    {
        var decision = MissThenHit(RoutingRule.Bsa([75, 25]));

        Assert.Equal((0.25f, 0.75f), (decision.Rule.HitWeight(25), decision.OwnMissWeight));
        Assert.Equal([new("near", 0.5f, true)], decision.FollowUps(hasValue: true));
        Assert.Equal([new("near", 0.5f, false)], decision.FollowUps(hasValue: false));
        Assert.Equal(0.5f, RoutingRule.Bsa([200]).HitWeight(RoutingRule.OwnUtility));
    }

    [Fact]
    public void The_first_hit_serves_and_a_late_miss_from_a_worse_cache_teaches_it_nothing()
    {
        var decision = new RoutingDecision<string>(RoutingRule.Bsa([]));

        Assert.True(decision.Record("middle", 50, hit: true));
        Assert.False(decision.Record("near", 75, hit: true));
        Assert.False(decision.Record("far", 25, hit: false));

        Assert.Equal("middle", decision.Holder);
        Assert.Equal([new("far", 0, true)], decision.FollowUps(hasValue: true));
    }

    [Fact]
    public void Asking_again_keeps_the_misses_and_another_get_does_not()
    {
        var decision = MissThenHit(RoutingRule.Bsa([]));

        decision.Reopen();
        Assert.True(decision.IsOpen);
        Assert.Equal([new("near", 0.75f, false)], decision.FollowUps(hasValue: false));

        decision.Reset();
        Assert.Empty(decision.FollowUps(hasValue: true));
    }

    private static RoutingDecision<string> MissThenHit(RoutingRule rule)
    {
        var decision = new RoutingDecision<string>(rule);
        decision.Record("near", 75, hit: false);
        Assert.True(decision.IsOpen);
        decision.Record("far", 25, hit: true);
        return decision;
    }
}

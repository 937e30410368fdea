using CacheGrid.Engine.Apps;
using static CacheGrid.Engine.Tests.Prefetch.PlannerRig;

namespace CacheGrid.Engine.Tests.Prefetch;

public class PatternPlannerTests
{
    private readonly Random _random = new(1);

    [Theory]
    [InlineData(500)]
    [InlineData(30 * Second)]
    [InlineData(Day)]
    public void A_polled_name_is_refreshed_once_for_each_poll(long period)
    {
        var rig = new PlannerRig(PrefetchMode.Patterns) { LifetimeMs = period / 4 };

        var hits = Enumerable.Range(0, 50).Select(poll => rig.Get("sensor", (poll * period) + _random.NextInt64(period / 50))).ToList();

        Assert.All(hits.Skip(5), Assert.True);
        Assert.Equal(hits.Count(hit => hit), rig.Loads.Count);
        Assert.Empty(rig.Held);
    }

    [Fact]
    public void Three_pollers_of_one_name_are_all_served()
    {
        var rig = new PlannerRig(PrefetchMode.Patterns) { LifetimeMs = 3 * Second };
        long[] phases = [0, 13 * Second, 38 * Second];

        var hits = Enumerable.Range(0, 40)
            .SelectMany(poll => phases.Select(phase => rig.Get("sensor", (poll * Minute) + phase + _random.Next(300))))
            .ToList();

        Assert.InRange(hits.Skip(30).Count(hit => !hit), 0, 2);
    }

    [Fact]
    public void A_skipped_poll_and_a_stray_get_do_not_break_the_beat()
    {
        var rig = new PlannerRig(PrefetchMode.Patterns) { LifetimeMs = 5 * Second };
        Enumerable.Range(0, 8).ToList().ForEach(poll => rig.Get("sensor", poll * Minute));

        rig.Get("sensor", 9 * Minute);
        rig.Get("sensor", (9 * Minute) + (20 * Second));

        Assert.True(rig.Get("sensor", 10 * Minute));
        Assert.True(rig.Get("sensor", 11 * Minute));
    }

    [Fact]
    public void A_poller_that_stops_wastes_one_load_and_leaves_nothing_held()
    {
        var rig = new PlannerRig(PrefetchMode.Patterns) { LifetimeMs = 20 * Second };
        Enumerable.Range(0, 8).ToList().ForEach(poll => rig.Get("sensor", poll * Minute));
        rig.Loads.Clear();

        rig.RunUntil(Hour);
        rig.Planner.Run(Monday + Hour);

        Assert.Single(rig.Loads);
        Assert.Empty(rig.Held);
    }

    [Fact]
    public void A_slow_origin_is_asked_early_enough()
    {
        var rig = new PlannerRig(PrefetchMode.Patterns) { LifetimeMs = 30 * Second, LeadMs = 5 * Second };

        Enumerable.Range(0, 8).ToList().ForEach(poll => rig.Get("sensor", poll * Minute));

        Assert.InRange((7 * Minute) - rig.Loads[^1].At, 5 * Second, 10 * Second);
    }

    [Theory]
    [InlineData(false)]
    [InlineData(true)]
    public void A_name_that_follows_another_is_found_among_other_traffic(bool leaderIsElsewhere)
    {
        var rig = new PlannerRig(PrefetchMode.Patterns) { LifetimeMs = 10 * Second };
        List<bool> hits = [];
        for (long now = 0, alarm = 0; alarm < 30; alarm++)
        {
            void Others(int count) =>
                Enumerable.Range(0, count).ToList().ForEach(_ => rig.Get($"other{_random.Next(1000)}", now += _random.Next(200)));
            Others(300 + (int)(-1000 * Math.Log(1 - _random.NextDouble())));
            if (leaderIsElsewhere)
            {
                rig.Planner.ObserveElsewhere("alarm"u8, Monday + now);
            }
            else
            {
                rig.Get("alarm", now);
            }

            Others(15 + _random.Next(10));
            hits.Add(rig.Get("camera", now));
        }

        Assert.InRange(hits.Skip(10).Count(hit => hit), 19, 20);
    }

    [Fact]
    public void Random_traffic_causes_no_load_once_its_coincidences_are_found_out()
    {
        var rig = new PlannerRig(PrefetchMode.Patterns) { LifetimeMs = Second };

        for (long get = 0, now = 0; get < 30_000; get++)
        {
            rig.Get($"{_random.Next(300)}", now += _random.Next(200));
        }

        // Until predictions have been checked they are trusted, which costs less than a load a name. The first 1,000 s are
        // about 33 gets of each.
        Assert.InRange(rig.Loads.Count, 0, 299);
        Assert.DoesNotContain(rig.Loads, load => load.At > 1000 * Second);
    }

    [Fact]
    public void Periodic_names_keep_their_rows_through_a_scan()
    {
        var rig = new PlannerRig(PrefetchMode.Patterns, memory: 192 << 10) { LifetimeMs = 10 * Second };
        var hits = 0;
        for (var poll = 0; poll < 30; poll++)
        {
            hits = Enumerable.Range(0, 20).Count(sensor => rig.Get($"sensor{sensor}", poll * Minute));
            Enumerable.Range(0, poll < 5 ? 0 : 2000).ToList().ForEach(step => rig.Get($"scan{poll}/{step}", (poll * Minute) + step));
        }

        Assert.Equal(20, hits);
    }
}

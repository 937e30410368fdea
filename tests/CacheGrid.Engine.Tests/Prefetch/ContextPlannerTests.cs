using CacheGrid.Engine.Apps;
using CacheGrid.Engine.Prefetch.Context;
using static CacheGrid.Engine.Tests.Prefetch.PlannerRig;

namespace CacheGrid.Engine.Tests.Prefetch;

public class ContextPlannerTests
{
    private const long Nine = 9 * Hour;

    [Theory]
    [InlineData("Context")]
    [InlineData("Arima")]
    public void A_weekly_habit_is_loaded_just_before_its_hour_and_let_go_after_it(string mode)
    {
        var rig = new PlannerRig(Enum.Parse<PrefetchMode>(mode), budget: 20);
        for (var week = 0; week < 4; week++)
        {
            rig.Get("monday", (week * Week) + Nine + (20 * Minute));
            rig.Get("friday", (week * Week) + (4 * Day) + (15 * Hour));
        }

        rig.RunUntil((4 * Week) + Nine);

        Assert.Contains(("monday", (4 * Week) + Nine - Minute), rig.Loads);
        Assert.Contains("monday", rig.Held);
        rig.RunUntil((4 * Week) + (13 * Hour));
        Assert.Empty(rig.Held);
    }

    [Fact]
    public void Hours_follow_the_time_zone_into_summer_time()
    {
        var rig = new PlannerRig(PrefetchMode.Arima, zone: "Europe/Berlin");
        for (var week = 0; week < 3; week++)
        {
            rig.Get("nine in Berlin", (week * Week) + (8 * Hour) + Minute);
        }

        rig.RunUntil(4 * Week);

        Assert.Equal((3 * Week) + (7 * Hour) - Minute, rig.Loads.First(load => load.At > 3 * Week).At);
    }

    [Fact]
    public void An_hour_starts_on_the_half_hour_in_India()
    {
        var clock = new WeekClock(TimeZoneInfo.FindSystemTimeZoneById("Asia/Kolkata"), 0);

        Assert.Equal((5, Monday + (30 * Minute)), clock.At(Monday));
        Assert.Equal((WeekClock.Hours - 1, Monday - (330 * Minute)), clock.At(Monday - (331 * Minute)));
    }

    [Fact]
    public void A_small_budget_goes_to_the_likeliest_name()
    {
        var rig = new PlannerRig(PrefetchMode.Arima, budget: 0.1);
        for (var visit = 0; visit < 10; visit++)
        {
            rig.Get($"rare{visit}", Nine + (visit * 5 * Minute));
            rig.Get(visit < 5 ? "often" : "", Nine + (visit * 5 * Minute));
            rig.Get("oftenest", Nine + (visit * 5 * Minute));
        }

        rig.Planner.Budget.Forfeit();
        rig.Planner.Budget.Deposit(1.5);
        rig.RunUntil(Week + Nine);

        Assert.Equal(["oftenest"], rig.Loads.Select(load => load.Name));
    }

    [Fact]
    public void A_load_that_was_refused_costs_nothing_and_is_tried_again_soon()
    {
        var rig = new PlannerRig(PrefetchMode.Arima, budget: 1);
        rig.Get("name", Nine);
        rig.Refuses = true;
        rig.RunUntil(Week + Nine);

        rig.Refuses = false;
        rig.RunUntil(Week + Nine + Second);

        Assert.Single(rig.Loads);
    }

    [Fact]
    public void Context_follows_ARIMA_where_demand_drifts_and_the_profile_where_it_repeats()
    {
        string MethodFor(Func<int, int, Random, double> arrivals)
        {
            var (rig, random) = (new PlannerRig(PrefetchMode.Context), new Random(1));
            for (var hour = 0; hour < 4 * WeekClock.Hours; hour++)
            {
                var counts = Enumerable.Range(0, 6).Select(name => arrivals(hour, name, random)).ToList();
                for (var step = 0; step < 28; step++)
                {
                    var due = Enumerable.Range(0, 6).Where(name => step < counts[name]).ToList();
                    due.ForEach(name => rig.Get($"{name}", (hour * Hour) + (step * 2 * Minute)));
                }
            }

            return rig.Planner.Context!.Method;
        }

        Assert.StartsWith("arima(", MethodFor((hour, name, _) => 14 + (13 * Math.Sin((hour + (name * 50)) / (2.1 + (name / 10.0))))));
        Assert.Equal("profile", MethodFor((hour, name, random) => hour % 6 == name ? random.Next(8) : 0));
    }

    [Fact]
    public void It_carries_on_after_the_clock_was_a_year_ahead()
    {
        var rig = new PlannerRig(PrefetchMode.Arima, start: 52 * Week);
        rig.RunUntil(52 * Week);

        rig.Get("name", Nine);
        rig.RunUntil(Week + Nine);

        Assert.Equal([("name", Week + Nine - Minute)], rig.Loads);
    }
}

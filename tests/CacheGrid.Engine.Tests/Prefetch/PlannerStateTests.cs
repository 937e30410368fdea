using System.IO.Hashing;
using CacheGrid.Engine.Apps;
using CacheGrid.Engine.Prefetch;
using static CacheGrid.Engine.Tests.Prefetch.PlannerRig;

namespace CacheGrid.Engine.Tests.Prefetch;

public class PlannerStateTests
{
    private const long Saved = (2 * Week) + (3 * Day);
    private const long NextNine = (3 * Week) + (9 * Hour);

    [Theory]
    [InlineData(false)]
    [InlineData(true)]
    public void Habits_periods_and_followers_survive_a_restart(bool fromSample)
    {
        var saved = fromSample ? File.ReadAllBytes(Path.Combine(AppContext.BaseDirectory, "Samples", "prefetch-state-1.bin")) : Learn();
        var rig = new PlannerRig(PrefetchMode.All, start: Saved + (150 * Second)) { LifetimeMs = 20 * Second };

        Assert.True(PlannerState.Merge(rig.Planner, saved, _ => true) > 0);
        rig.Planner.Budget.Deposit(5000);

        Assert.True(rig.Get("sensor", Saved + (3 * Minute)));
        rig.Get("alarm", Saved + (200 * Second));
        Assert.True(rig.Get("camera", Saved + (203 * Second)));
        rig.RunUntil(NextNine);
        Assert.Contains(("monday", NextNine - Minute), rig.Loads);
    }

    [Fact]
    public void A_node_takes_only_its_own_names_and_taking_them_twice_changes_nothing()
    {
        var rig = new PlannerRig(PrefetchMode.Context, start: Saved + Day);

        PlannerState.Merge(rig.Planner, Learn(), name => name.SequenceEqual("monday"u8));
        var once = PlannerState.Save(rig.Planner);
        PlannerState.Merge(rig.Planner, Learn(), name => name.SequenceEqual("monday"u8));

        Assert.Equal(1, rig.Planner.Context!.Names);
        Assert.Equal(once, PlannerState.Save(rig.Planner));
    }

    [Fact]
    public void A_change_of_time_zone_leaves_habits_at_the_same_moments()
    {
        var rig = new PlannerRig(PrefetchMode.Arima, zone: "Asia/Tokyo", start: 3 * Week);
        PlannerState.Merge(rig.Planner, Learn(), name => name.SequenceEqual("monday"u8));
        rig.Planner.Budget.Deposit(1);

        rig.RunUntil(NextNine);

        Assert.Equal([("monday", NextNine - Minute)], rig.Loads);
    }

    [Fact]
    public void Damaged_state_is_refused_and_changes_nothing()
    {
        var saved = Learn();
        var rig = new PlannerRig(PrefetchMode.All);
        var before = PlannerState.Save(rig.Planner);

        for (var place = 0; place < saved.Length; place++)
        {
            byte[] flipped = [.. saved[..place], (byte)~saved[place], .. saved[(place + 1)..]];
            Assert.Throws<InvalidDataException>(() => PlannerState.Merge(rig.Planner, flipped, _ => true));
            Assert.Throws<InvalidDataException>(() => PlannerState.Merge(rig.Planner, saved[..place], _ => true));
        }

        Assert.Equal(before, PlannerState.Save(rig.Planner));
    }

    [Fact]
    public void Damage_under_a_matching_checksum_is_refused_or_harmless()
    {
        var body = Learn()[..^sizeof(ulong)];
        var refusals = 0;
        for (var place = 0; place < body.Length; place++)
        {
            byte[] flipped = [.. body[..place], (byte)~body[place], .. body[(place + 1)..]];
            var planner = new PlannerRig(PrefetchMode.All, start: Saved, memory: PrefetchPlanner.MinMemoryBytes).Planner;

            byte[] sealedAgain = [.. flipped, .. BitConverter.GetBytes(XxHash3.HashToUInt64(flipped))];
            var refusal = Record.Exception(() => PlannerState.Merge(planner, sealedAgain, _ => true));

            Assert.True(refusal is null or InvalidDataException, $"Byte {place}: {refusal}");
            refusals += refusal is null ? 0 : 1;
            PlannerState.Save(planner);
        }

        Assert.InRange(refusals, 1, body.Length - 1);
    }

    [Fact]
    public void A_later_version_is_named()
    {
        var saved = Learn();
        saved[4] = 2;

        var planner = new PlannerRig(PrefetchMode.All).Planner;
        var refusal = Assert.Throws<InvalidDataException>(() => PlannerState.Merge(planner, saved, _ => true));

        Assert.Contains("version 2", refusal.Message);
    }

    private static byte[] Learn()
    {
        var rig = new PlannerRig(PrefetchMode.All, budget: 20) { LifetimeMs = 20 * Second };
        for (var week = 0; week < 3; week++)
        {
            var visits = Enumerable.Range(0, 12).ToList();
            visits.ForEach(visit => rig.Get("monday", (week * Week) + (9 * Hour) + (visit * visit * 20 * Second)));
        }

        foreach (var minute in new[] { 600, 590, 500, 499, 300, 280, 100, 97 })
        {
            rig.Get("alarm", Saved - (minute * Minute));
            rig.Get("camera", Saved - (minute * Minute) + (3 * Second));
        }

        Enumerable.Range(-8, 9).ToList().ForEach(poll => rig.Get("sensor", Saved + (poll * Minute)));
        return PlannerState.Save(rig.Planner);
    }
}

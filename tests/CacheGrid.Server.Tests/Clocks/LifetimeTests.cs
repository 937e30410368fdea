using CacheGrid.Contracts;
using CacheGrid.Grid.Fills;
using CacheGrid.Node;
using CacheGrid.Node.Settings;
using CacheGrid.Node.Snapshots;
using CacheGrid.Node.Store;
using CacheGrid.Platform;
using CacheGrid.Server.Tests.Nodes;
using CacheGrid.Testing;
using CsCheck;
using Microsoft.Extensions.Logging.Abstractions;
using static CacheGrid.Server.Tests.Nodes.LoneNode;

namespace CacheGrid.Server.Tests.Clocks;

/// <summary>Lifetimes on a wall clock that is set, in one store and on the ways out of it.</summary>
public sealed class LifetimeTests : IDisposable
{
    private const long Hour = 3_600_000;
    private const long Year = 365 * 24 * Hour;

    private readonly TempFolder _folder = new();

    public static TheoryData<long> Steps => [-Hour, Hour, 40 * 24 * Hour, -56 * Year, 900 * Year];

    public void Dispose() => _folder.Dispose();

    [Fact]
    public void The_steady_clock_counts_only_the_time_that_passes() =>
        Gen.Select(Gen.Int[0, 100_000], Gen.OneOf(Gen.Const(0L), Gen.Long[-20, 20], Gen.Long[-Year, Year])).List[1, 30].Sample(
        changes =>
        {
            using var node = new LoneNode();
            var expected = node.Clock.Now;
            foreach (var (passes, step) in changes)
            {
                node.Wait(passes);
                node.SetClock(step);
                Assert.InRange(node.Clock.Now - (expected += passes), -16, 16);
                Assert.Equal(node.Time.UnixMilliseconds(), node.Clock.Now + node.Clock.Skew);
            }
        },
        iter: 50);

    [Fact]
    public void The_time_for_which_a_machine_was_suspended_counts()
    {
        var time = new SettableTime();
        var clock = new SteadyClock(time, sinceBoot: () => time.Uptime() + (long)time.Error.TotalMilliseconds);
        var before = clock.Now;

        time.Error = TimeSpan.FromHours(1);

        Assert.Equal((Hour, 0), (clock.Now - before, clock.Skew));
    }

    [Theory]
    [MemberData(nameof(Steps))]
    public void A_lifetime_keeps_its_length_and_its_end_is_shown_by_the_wall_clock(long step)
    {
        using var node = new LoneNode();
        var version = node.Put("brief", "1", Lifetime.After(4000)).Version;
        node.Put("long", "1", Lifetime.After(600_000));

        node.SetClock(step);
        node.Wait(3999);
        Assert.Equal("1", node.Get("brief"));
        node.Wait(1);

        var left = node.Run(OperationKind.Peek, "long");
        Assert.Null(node.Get("brief"));
        Assert.Equal((596_000, node.Time.UnixMilliseconds() + 596_000), (left.RemainingMilliseconds, left.ExpiresAt));
        Assert.Equal(4000, WriteMarks.TimeOf(node.Put("brief", "2").Version) - WriteMarks.TimeOf(version));
    }

    [Fact]
    public void An_expiry_given_as_a_time_of_day_follows_the_wall_clock_until_a_lifetime_replaces_it()
    {
        using var node = new LoneNode();
        var watch = new ClockWatch(node.Cache, node.Clock, NullLogger<ClockWatch>.Instance);
        var end = node.Time.UnixMilliseconds() + (2 * Hour);
        Array.ForEach(["put", "counted", "replaced"], name => node.Put(name, "1", Lifetime.At(end)));
        node.Run(OperationKind.Increment, "counted", options: new Operation { Number = 1 });
        node.Run(OperationKind.Expire, "replaced", options: new Operation { Lifetime = Lifetime.After(2 * Hour) });
        node.Put("expired", "1");
        node.SetClock(-Hour);
        node.Run(OperationKind.Expire, "expired", options: new Operation { Lifetime = Lifetime.At(end) });
        string[] byWall = ["put", "counted", "expired"];

        watch.Look();
        Assert.All(byWall.Select(name => node.Run(OperationKind.Peek, name)), entry =>
            Assert.Equal((end, 3 * Hour), (entry.ExpiresAt, entry.RemainingMilliseconds)));

        node.SetClock(3 * Hour);
        watch.Look();
        Assert.All(byWall, name => Assert.Null(node.Get(name)));
        Assert.Equal(2 * Hour, node.Run(OperationKind.Peek, "replaced").RemainingMilliseconds);
    }

    [Theory]
    [MemberData(nameof(Steps))]
    public void An_entry_is_handed_over_with_the_time_that_it_had_left_when_it_was_asked_for(long step)
    {
        using LoneNode donor = new(), receiver = new();
        donor.Put("a", "1", Lifetime.After(10_000));
        donor.SetClock(step);
        receiver.SetClock(-Hour / 2);
        donor.Wait(3000);

        var askedAt = receiver.Node.Now;
        var entry = donor.Cache.Open("a"u8);
        var image = EntryImage.Of(entry.Entry, donor.Clock);
        entry.Dispose();
        receiver.Wait(500);
        entry = receiver.Cache.Open("a"u8);
        image.Restore(ref entry, receiver.Marks, receiver.Clock, askedAt);
        entry.Dispose();

        var taken = receiver.Run(OperationKind.Peek, "a");
        Assert.Equal((6500, 3500), (taken.RemainingMilliseconds, taken.AgeMilliseconds));
    }

    [Theory]
    [MemberData(nameof(Steps))]
    public void A_copy_does_not_outlive_its_entry_though_the_clock_is_set_on_its_way(long step)
    {
        using LoneNode holder = new(), copier = new();
        holder.Put("a", "1", Lifetime.After(10_000));
        var copy = new RemoteValue(holder.Run(OperationKind.Get, "a"), copier.Time.GetTimestamp(), copier.Time);
        var fill = copy.ToFill(Bytes("a"), copier.Node.TicketFor(Bytes("a")));

        copier.SetClock(step);
        copier.Wait(1000);

        Assert.InRange(copier.Node.Execute(fill).RemainingMilliseconds, 8950, 9000);
    }

    [Theory]
    [InlineData("same", 0, 0, 540_000L)]
    [InlineData("same", Hour, Hour, 540_000L)]
    [InlineData("same", -56 * Year, -56 * Year, 540_000L)]
    [InlineData("same", 0, -30_000, null)]
    [InlineData("same", 0, Hour, null)]
    [InlineData("next", 0, 0, 540_000L)]
    [InlineData("next", 0, -56 * Year, null)]
    [InlineData("next", Hour, 0, null)]
    [InlineData("next", -56 * Year, -56 * Year, null)]
    public void A_restart_counts_the_time_that_passed_or_ends_every_lifetime(string boot, long offAtStop, long offAtStart, long? left)
    {
        using LoneNode before = new(new NodeSettings { DataFolder = _folder.Path }), after = new(before.Settings);
        before.Put("timed", "1", Lifetime.After(600_000));
        before.Put("lasting", "1");
        before.SetClock(offAtStop);
        Restore(before, "same").Write();

        after.Wait(60_000);
        after.SetClock(offAtStart);
        Restore(after, boot);

        Assert.Equal("1", after.Get("lasting"));
        Assert.Equal(left, after.Run(OperationKind.Peek, "timed") is { IsOk: true } entry ? entry.RemainingMilliseconds : (long?)null);
        Assert.Equal(left is null ? 1 : 0, after.Dropped.CountOf("snapshot_lifetime"));
    }

    [Fact]
    public void A_machine_that_restarted_is_believed_only_if_its_hardware_clock_agrees()
    {
        var now = new DateTimeOffset(2026, 6, 1, 0, 0, 0, TimeSpan.Zero);
        ClockStamp stop = new(now.ToUnixTimeMilliseconds() - 5000, 99_000, "a"), start = new(now.ToUnixTimeMilliseconds(), 1000, "b");
        (long, string?) Judge() => Downtime.Between(stop, start, () => MachineClocks.HardwareClockAgrees(now, _folder["rtc"]));

        Assert.Contains("no hardware clock", Judge().Item2);
        File.WriteAllText(_folder["rtc"], "946684800\n");
        Assert.Contains("no hardware clock", Judge().Item2);
        File.WriteAllText(_folder["rtc"], $"{now.AddHours(2).ToUnixTimeSeconds()}\n");
        Assert.Equal((5000, null), Judge());
    }

    [Fact]
    public void The_second_format_of_a_snapshot_is_read()
    {
        File.Copy(Path.Combine(AppContext.BaseDirectory, "Samples", "snapshot-v2"), _folder[SnapshotKeeper.FileName]);
        using var node = new LoneNode(new NodeSettings { DataFolder = _folder.Path });
        var watch = new ClockWatch(node.Cache, node.Clock, NullLogger<ClockWatch>.Instance);
        node.Wait(1000);
        Restore(node, "sample");
        node.SetClock(-Hour);
        watch.Look();

        long Left(string name) => node.Run(OperationKind.Peek, name).RemainingMilliseconds;
        Assert.Equal(("plain value", 59_000, (2 * Hour) - 1000), (node.Get("plain"), Left("timed"), Left("dated")));
    }

    private static SnapshotKeeper Restore(LoneNode node, string boot)
    {
        var snapshots = node.CreateSnapshots(boot);
        snapshots.Open();
        snapshots.Restore(default);
        return snapshots;
    }
}

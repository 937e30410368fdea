using CacheGrid.Simulator.Grids;
using CacheGrid.Simulator.Networks;
using CacheGrid.Simulator.Time;
using CacheGrid.Site.Membership;
using CacheGrid.Site.Peers;
using CacheGrid.Testing.Faults;

namespace CacheGrid.Simulator.Faults;

/// <param name="Name">For the trace.</param>
/// <param name="Inject">Starts it.</param>
/// <param name="AppliesTo">Whether it would do anything to a machine; null if it always does.</param>
internal sealed record Fault(string Name, Func<Box, Task> Inject, Func<Box, bool>? AppliesTo = null);

/// <summary>Every kind of fault. Each starts at once, and its task ends when it has been mended.</summary>
internal sealed class FaultCatalog(World world, SimulatedGrid grid)
{
    /// <summary>Twenty times what a poor crystal does.</summary>
    private const double MostDrift = 0.002;

    private readonly Random _random = world.Random;

    /// <summary>To add a kind of fault, write a method and list it here.</summary>
    public Fault[] All =>
    [
        new("kill", box => KillAsync(box, cutsPower: false), IsUp),
        new("power cut", box => KillAsync(box, cutsPower: true)),
        new("site's power cut", box => Task.WhenAll(box.Site.Boxes.Select(each => KillAsync(each, cutsPower: true)))),
        new("restart", RestartAsync, IsUp),
        new("site's restart", box => Task.WhenAll(box.Site.Boxes.Select(RestartAsync)), IsUp),
        new("drain", DrainAsync, box => !box.Site.IsAlone && box.Node is { IsServing: true }),
        new("pause", PauseAsync, IsUp),
        new("wrong vote", VoteDeadAsync, box => !box.Site.IsAlone && box.Node is { Silo.IsListed: true }),
        new("isolation", box => BlockAsync((from, to) => from == box.Name || to == box.Name)),
        new("long isolation", box => BlockAsync((from, to) => from == box.Name || to == box.Name, OutlastLeaseAsync())),
        new("partition", box => BlockAsync(Between(box, Other(box)))),
        new("one-way partition", OneWayAsync),
        new("link cut", CutOffAsync),
        new("delay", box => DisturbAsync(box, fault => fault with { MostDelay = _random.Seconds(0.05, 3) })),
        new("lost messages", box => DisturbAsync(box, fault => fault with { LostShare = _random.NextDouble() / 3 })),
        new("repeated messages", box => DisturbAsync(box, fault => fault with { RepeatedShare = _random.NextDouble() })),
        new("database outage", box => BlockAsync((from, to) => from == box.Site.Database || to == box.Site.Database), HasDatabase),
        new("lost database replies", box => BlockAsync((from, to) => from == box.Site.Database && to == box.Name), HasDatabase),
        new("clock drift", DriftAsync, box => box.Clock.Rate == 1),
        new("clock step", box => StepAsync(box, AnyStep()), IsRight),
        new("start in 1970", box => RebootAsync(box, DateTimeOffset.UnixEpoch - box.Clock.Wall), IsRight),
        new("start with a wrong clock", box => RebootAsync(box, AnyStep()), IsRight),
        new("failed writes", FailWritesAsync, HasDisk),
        new("torn write", TearWriteAsync, HasDisk),
    ];

    public Task RestartAsync(Box box)
    {
        box.Stop(Duration() / 2);
        return Task.CompletedTask;
    }

    public async Task DrainAsync(Box box)
    {
        if (box is { Site.IsAlone: false, Node: { IsServing: true } node })
        {
            node.Get<LocalMember>().Intend(NodeIntent.Drain);
            await world.Scheduler.DelayAsync(Duration());
            node.Get<LocalMember>().Intend(NodeIntent.Serve);
        }
    }

    public Task CutOffAsync(Box box) => CutOffAsync(box, world.Scheduler.DelayAsync(Duration()));

    /// <summary>Cuts every link of the box's site until the task ends.</summary>
    public Task CutOffAsync(Box box, Task until)
    {
        var site = World.SiteOf(box.Name);
        return BlockAsync((from, to) => (World.SiteOf(from) == site) != (World.SiteOf(to) == site), until);
    }

    private static bool IsUp(Box box) => box.Node is not null;

    private static bool IsRight(Box box) => box.Clock.Error == TimeSpan.Zero;

    private static bool HasDatabase(Box box) => !box.Site.IsAlone;

    private static bool HasDisk(Box box) => box.Settings.DataFolder is not null;

    private static Func<string, string, bool> Between(Box one, Box other) =>
        (from, to) => (from == one.Name && to == other.Name) || (from == other.Name && to == one.Name);

    // Some end before any timeout does, and some after most.
    private TimeSpan Duration() => _random.OneIn(2) ? _random.Seconds(0.1, 3) : _random.Seconds(3, 10);

    // Long enough for the others to vote, wait out the lease and serve.
    private Task OutlastLeaseAsync() => world.Scheduler.DelayAsync(_random.Seconds(12, 16));

    private Box Other(Box box) => _random.Pick([.. grid.Boxes.Where(other => other != box)]);

    private Task KillAsync(Box box, bool cutsPower)
    {
        box.Kill(Duration(), cutsPower);
        return Task.CompletedTask;
    }

    private async Task PauseAsync(Box box)
    {
        var process = box.Node?.Process;
        process?.Pause();
        await world.Scheduler.DelayAsync(Duration() * 1.5);
        process?.Resume();
    }

    private Task VoteDeadAsync(Box box)
    {
        if (box is { Site.IsAlone: false, Node: { } node })
        {
            box.Site.Detector.DeclareDead(node.Silo);
        }

        return Task.CompletedTask;
    }

    private Task OneWayAsync(Box box)
    {
        var other = Other(box);
        return BlockAsync(_random.Pick<Func<string, string, bool>>(
        [
            (from, _) => from == box.Name,
            (_, to) => to == box.Name,
            (from, to) => from == box.Name && to == other.Name,
        ]));
    }

    private Task BlockAsync(Func<string, string, bool> affects, Task? until = null) =>
        ApplyAsync(new NetworkFault(affects) { Blocks = true, Holds = _random.OneIn(2) }, until);

    private Task DisturbAsync(Box box, Func<NetworkFault, NetworkFault> describe) =>
        ApplyAsync(describe(new NetworkFault((from, to) => from == box.Name || to == box.Name)), until: null);

    private async Task ApplyAsync(NetworkFault fault, Task? until)
    {
        world.Network.Add(fault);
        await (until ?? world.Scheduler.DelayAsync(Duration() * 1.5));
        world.Network.Remove(fault);
    }

    private async Task DriftAsync(Box box)
    {
        var (drift, duration) = (MostDrift * ((2 * _random.NextDouble()) - 1), Duration() * 1.5);
        var from = world.Now;
        box.Clock.SetRate(1 + drift);
        await world.Scheduler.DelayAsync(duration);
        box.Clock.SetRate(1);
        box.Clock.Step(-duration * drift);

        // Both clocks drift, so the node cannot tell.
        var wrong = (new Period(from, world.Now), Math.Abs(duration.TotalMilliseconds * drift));
        world.History.WrongVersions.Add(wrong);
        world.History.WrongLifetimes.Add(wrong);
    }

    private TimeSpan AnyStep() => _random.Pick([8, 8, 3600, 100 * 86_400, 50 * 365 * 86_400.0]) * _random.Seconds(-1, 1);

    /// <summary>In the end the clock is corrected, as NTP would.</summary>
    private async Task StepAsync(Box box, TimeSpan step)
    {
        world.Note($"{box.Name}'s clock is set off by {step.TotalMilliseconds:F0} ms");
        box.Clock.Step(box.Clock.Error = step);
        await world.Scheduler.DelayAsync(Duration() * 1.5);
        world.Note($"{box.Name}'s clock is corrected");
        box.Clock.Step(-step);
        box.Clock.Error = TimeSpan.Zero;
    }

    private Task RebootAsync(Box box, TimeSpan step)
    {
        if (_random.OneIn(2))
        {
            box.Stop(_random.Seconds(0.1, 1));
        }
        else
        {
            box.Kill(_random.Seconds(0.1, 1), cutsPower: true);
        }

        return StepAsync(box, step);
    }

    // The drive is written only as a node starts and stops.
    private async Task FailWritesAsync(Box box)
    {
        box.Drive.Failing++;
        box.Stop(_random.Seconds(0.1, 1));
        await world.Scheduler.DelayAsync(Duration());
        box.Drive.Failing--;
    }

    private async Task TearWriteAsync(Box box)
    {
        var changesLeft = _random.Next(24);
        box.Drive.BeforeChange = () =>
        {
            if (changesLeft-- == 0)
            {
                box.Kill(_random.Seconds(0.1, 2), cutsPower: !_random.OneIn(3));
            }
        };
        box.Stop(_random.Seconds(0.1, 1));
        await world.Scheduler.DelayAsync(TimeSpan.FromSeconds(4));
        box.Drive.BeforeChange = null;
    }
}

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
        new("clock step", StepAsync),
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
        box.Clock.SetRate(1 + drift);
        await WhileWrongAsync(duration * drift, duration, box);
        box.Clock.SetRate(1);
    }

    private Task StepAsync(Box box)
    {
        var step = _random.OneIn(8) ? _random.Seconds(-3600, 3600) : _random.Seconds(-8, 8);
        box.Clock.Step(step);
        return WhileWrongAsync(step, Duration(), box);
    }

    /// <summary>Tells the checker how wrong a clock is, and in the end corrects it, as NTP would.</summary>
    private async Task WhileWrongAsync(TimeSpan error, TimeSpan duration, Box box)
    {
        var from = world.Now;
        await world.Scheduler.DelayAsync(duration);
        box.Clock.Step(-error);
        world.Note($"{box.Name}'s clock was off by {error.TotalMilliseconds:F0} ms");
        world.History.WrongClocks.Add((new Period(from, world.Now), Math.Abs(error.TotalMilliseconds)));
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

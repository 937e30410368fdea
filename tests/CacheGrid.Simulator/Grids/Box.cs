using System.Net;
using CacheGrid.Node.Settings;
using CacheGrid.Simulator.Storage;
using CacheGrid.Simulator.Time;

namespace CacheGrid.Simulator.Grids;

/// <summary>One machine, with its clock and drive. Like a service manager, it starts its node again whenever that ends.</summary>
internal sealed class Box(World world, SimulatedSite site, NodeSettings settings, IPAddress address, HardwareClock clock)
{
    private TimeSpan _downtime;
    private int _generation;

    public string Name { get; } = $"{site.Name}.{settings.Node}";

    public SimulatedSite Site => site;

    public NodeSettings Settings => settings;

    public IPAddress Address => address;

    public HardwareClock Clock => clock;

    public SimulatedDrive Drive { get; } = new(world.Random);

    /// <summary>Null while it is down.</summary>
    public SimulatedNode? Node { get; private set; }

    public void Start()
    {
        var process = new SimulatedProcess(Name, world.Scheduler, clock, world.Random);
        var node = Node = new SimulatedNode(this, world, process, ++_generation);
        site.Remember(node);
        site.Grid.Starts.NoteStart(this);
        world.Note($"{Name} starts");
        _downtime = world.Random.Milliseconds(100, 1000);
        process.Ended += () =>
        {
            Node = null;
            site.Grid.Starts.NoteEnd(this);
            world.Scheduler.After(_downtime, Start);
            world.Scheduler.After(_downtime, node.Dispose);
        };
        _ = RunAsync(node);
    }

    /// <summary>As SIGTERM does.</summary>
    public void Stop(TimeSpan downtime)
    {
        _downtime = downtime;
        Node?.StopApplication();
    }

    public void Kill(TimeSpan downtime, bool cutsPower = false)
    {
        _downtime = downtime;
        if (Node is { } node)
        {
            world.Note($"{Name} {(cutsPower ? "loses power" : "is killed")}");
            site.Grid.Ends.Note(this, node);
            node.Process.End(vanishes: cutsPower);
        }

        if (cutsPower)
        {
            Drive.LosePower();
        }
    }

    private async Task RunAsync(SimulatedNode node)
    {
        try
        {
            await node.RunAsync();
        }
        catch (Exception failure) when (!node.Process.IsDead)
        {
            world.Complain($"{Name} crashed: {failure}");
        }

        if (site.Detector.ReachesDatabase(node.Silo))
        {
            site.Detector.DeclareDead(node.Silo);
        }

        if (!node.Process.IsDead)
        {
            site.Grid.Ends.Note(this, node);
            node.Process.End(vanishes: false);
        }
    }
}

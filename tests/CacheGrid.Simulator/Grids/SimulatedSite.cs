using CacheGrid.Node.Store;
using CacheGrid.Platform.State;
using CacheGrid.Simulator.Storage;
using CacheGrid.Simulator.Time;
using CacheGrid.Site.Views;

namespace CacheGrid.Simulator.Grids;

/// <summary>A site's machines, and its database if it has several.</summary>
internal sealed class SimulatedSite(World world, SimulatedGrid grid, string name, string[] links, string? parent)
{
    private readonly MemoryStateStore _database = new();
    private readonly Dictionary<string, SimulatedNode> _everyRun = [];
    private ViewRecord _storedView = ViewRecord.Empty;

    public string Name => name;

    /// <summary>The sites that it dials.</summary>
    public string[] Links { get; } = parent is null ? links : [.. links, parent];

    public SimulatedGrid Grid => grid;

    /// <summary>The machine that runs it.</summary>
    public string Database { get; } = $"{name}.db";

    public List<Box> Boxes { get; } = [];

    public bool IsAlone => Boxes.Count == 1;

    public IEnumerable<SimulatedNode> Nodes => Boxes.Select(box => box.Node).OfType<SimulatedNode>();

    public FailureDetector Detector { get; } = new(world, $"{name}.db");

    public void Remember(SimulatedNode node) => _everyRun[node.SiloAddress.ToParsableString()] = node;

    public SimulatedNode? NodeAt(string silo) => _everyRun.GetValueOrDefault(silo);

    public IStateStore Connect(SimulatedProcess process) => IsAlone
        ? new MemoryStateStore()
        : new DatabaseClient(_database, Database, process, world.Network) { Written = _ => NoteView() };

    private void NoteView()
    {
        if (_database.ReadAsync("view").Result is not { } stored || stored.Revision == _storedView.Epoch)
        {
            return;
        }

        (var before, _storedView) = (_storedView.Latest, ViewRecord.Read(stored.Value));
        world.Note($"{name} has view {_storedView.Epoch}: {string.Join(' ', _storedView.Latest.Members.Select(member => member.Name))}");
        if (before.Members.Any(member => NodeAt(member.Silo)!.Silo.IsListed))
        {
            return;
        }

        // An outsider has taken the site over. Old members that run on cannot know that, which is where promise 1 stops.
        // Those that have been paused for a whole lease can know it, so they stay.
        foreach (var box in Boxes.Where(box => box.Node is { } node && before.Contains(node.SiloAddress.ToParsableString())))
        {
            if (!(world.Scheduler.Now - box.Node!.Process.PausedAt > Lease.Expiry))
            {
                box.Kill(world.Random.Seconds(0.1, 1));
            }
        }
    }
}

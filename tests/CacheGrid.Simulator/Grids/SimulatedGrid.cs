using System.Net;
using CacheGrid.Engine;
using CacheGrid.Engine.Apps;
using CacheGrid.Node.Settings;
using CacheGrid.Simulator.Time;

namespace CacheGrid.Simulator.Grids;

/// <summary>Sites and their links. The seed chooses their settings and clocks.</summary>
internal sealed class SimulatedGrid(World world)
{
    private static readonly DateTimeOffset Epoch = new(2026, 1, 1, 0, 0, 0, TimeSpan.Zero);

    /// <summary>Their names start with different letters.</summary>
    public List<SimulatedSite> Sites { get; } = [];

    public EndedRuns Ends { get; } = new(world);

    public WrongStarts Starts { get; } = new(world);

    public bool ClocksAgree { get; init; }

    public bool AlwaysHasData { get; init; }

    /// <summary>Of the nodes that are added from now on.</summary>
    public long MemoryBytes { get; init; } = NodeCache.MinMemoryBytes;

    /// <summary>Added to the connection string of each parent.</summary>
    public string LinkOptions { get; init; } = "";

    public Box[] Boxes { get; private set; } = [];

    /// <summary>A hub and up to three more sites, in a tree or a mesh, of sizes that the seed chooses.</summary>
    public static SimulatedGrid OfAnyShape(World world)
    {
        var (grid, random) = (new SimulatedGrid(world), world.Random);
        if (random.OneIn(2))
        {
            grid.AddSite("hub", nodes: random.Pick([1, 1, 2, 3]), links: []);
            grid.AddSite("east", nodes: random.OneIn(5) ? 2 : 1, links: [], parent: "hub");
            grid.AddSite("west", nodes: 1, links: [], parent: random.Pick(["hub", "east", "east"]));
            if (random.OneIn(2))
            {
                var (parent, links) = random.Pick<(string?, string[])>([("east", []), ("west", []), ("hub", ["west"]), (null, ["east"])]);
                grid.AddSite("north", nodes: 1, links, parent: parent);
            }

            return grid;
        }

        grid.AddSite("hub", nodes: random.Pick([1, 2, 3, 3, 3]), links: []);
        grid.AddSite("east", nodes: random.OneIn(5) ? 2 : 1, links: ["hub"]);
        if (random.OneIn(2))
        {
            grid.AddSite("west", nodes: 1, links: random.Pick<string[]>([["hub"], ["east"], ["hub", "east"]]));
        }

        return grid;
    }

    public SimulatedSite AddSite(string name, int nodes, string[] links, long? logBytes = null, string? parent = null)
    {
        var (random, site) = (world.Random, new SimulatedSite(world, this, name, links, parent));
        var settings = new NodeSettings
        {
            Site = name,
            MemoryBytes = MemoryBytes,
            Membership = nodes > 1 ? "simulated" : null,
            DataFolder = random.OneIn(6) && !AlwaysHasData ? null : "simulated",
            Links = [.. links.Select(link => $"{link}=127.0.0.1")],
            Parent = parent is null ? null : $"{parent}=127.0.0.1{LinkOptions}",
            InvalidationLogBytes = logBytes ?? random.Pick([4 << 10, 16 << 10, 64 << 10]),
            Routing = random.OneIn(4) ? RoutingMode.Bsa : RoutingMode.Pool,
            Apps =
            [
                new AppSettings { Name = "loaded", Prefix = Names.Loaded, Origin = new Uri("http://127.0.0.1/") },
                new AppSettings { Name = "copied", Prefix = Names.Replicated, ReplicateTo = site.Links },
                new AppSettings { Name = "local", Prefix = Names.Local, Scope = AppScope.Site },
            ],
        };

        var wall = Epoch + (random.OneIn(2) && !ClocksAgree ? random.Seconds(-900, 900) : TimeSpan.Zero);
        for (var number = 0; number < nodes; number++)
        {
            var address = new IPAddress([127, 0, (byte)Sites.Count, (byte)(number + 1)]);
            var clock = new HardwareClock(world.Scheduler, uptime: random.Seconds(1, 100_000), wall + random.Milliseconds(-2, 2));
            site.Boxes.Add(new Box(world, site, settings with { Node = $"{(char)('a' + number)}" }, address, clock));
        }

        Sites.Add(site);
        world.History.TopParents[name] = parent is null ? name : world.History.TopParents[parent];
        Boxes = [.. Boxes, .. site.Boxes];
        return site;
    }
}

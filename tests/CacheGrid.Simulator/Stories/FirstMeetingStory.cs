using CacheGrid.Simulator.Clients;
using CacheGrid.Simulator.Grids;
using CacheGrid.Simulator.Networks;
using CacheGrid.Testing.Faults;

namespace CacheGrid.Simulator.Stories;

/// <summary>A hub of three nodes, whose clock is an hour slow, overwrites an edge's names before the two have ever met.</summary>
internal static class FirstMeetingStory
{
    public static async Task RunAsync(World world)
    {
        var grid = new SimulatedGrid(world);
        var hub = grid.AddSite("hub", nodes: 3, links: []).Boxes;
        var edge = grid.AddSite("east", nodes: 1, links: ["hub"]).Boxes[0];
        hub.ForEach(box => box.Clock.Step(TimeSpan.FromHours(-1)));
        var cut = new NetworkFault((from, to) => World.SiteOf(from) != World.SiteOf(to)) { Blocks = true };
        world.Network.Add(cut);
        Array.ForEach(grid.Boxes, box => box.Start());

        var (clients, names) = (new SimulatedClients(world, grid), Enumerable.Range(0, 24).Select(number => Names.Cold + number).ToList());
        foreach (var writer in new[] { edge, hub[0] })
        {
            await world.Scheduler.DelayAsync(TimeSpan.FromSeconds(10));
            await Task.WhenAll(names.Select(name => clients.PutAsync(writer, name)));
        }

        await world.Scheduler.DelayAsync(TimeSpan.FromSeconds(5));
        world.Network.Remove(cut);
        await world.Scheduler.DelayAsync(TimeSpan.FromSeconds(10));
        var from = world.Now;
        await world.Scheduler.DelayAsync(TimeSpan.FromSeconds(2));
        await Task.WhenAll(grid.Boxes.SelectMany(reader => names.Select(name => clients.GetAsync(reader, name))));
        world.History.Calm.Add(new Period(from, world.Now));
    }
}

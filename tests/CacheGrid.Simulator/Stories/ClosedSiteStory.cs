using CacheGrid.Simulator.Clients;
using CacheGrid.Simulator.Grids;
using CacheGrid.Simulator.Networks;

namespace CacheGrid.Simulator.Stories;

/// <summary>A hub overwrites an edge's names while they are cut off, and stops. Its last node stays away, and another takes over.</summary>
internal static class ClosedSiteStory
{
    public static async Task RunAsync(World world)
    {
        var grid = new SimulatedGrid(world);
        var hub = grid.AddSite("hub", nodes: 2, links: []).Boxes;
        var edge = grid.AddSite("east", nodes: 1, links: ["hub"]).Boxes[0];
        var (clients, names) = (new SimulatedClients(world, grid), Enumerable.Range(0, 4).Select(number => Names.Replicated + number));
        Task WaitAsync(int seconds) => world.Scheduler.DelayAsync(TimeSpan.FromSeconds(seconds));
        Array.ForEach(grid.Boxes, box => box.Start());
        await WaitAsync(10);

        // The last node runs anew, so that neither the other node nor the edge has heard of it.
        var cut = new NetworkFault((from, to) => World.SiteOf(from) != World.SiteOf(to)) { Blocks = true };
        hub[0].Stop(downtime: TimeSpan.FromSeconds(35));
        await WaitAsync(5);
        hub[1].Stop(downtime: TimeSpan.FromSeconds(3));
        await WaitAsync(2);
        world.Network.Add(cut);
        await WaitAsync(10);
        foreach (var writer in new[] { edge, hub[1] })
        {
            await Task.WhenAll(names.Select(name => clients.PutAsync(writer, name)));
            await WaitAsync(3);
        }

        hub[1].Stop(downtime: TimeSpan.FromHours(1));
        await WaitAsync(20);
        world.Network.Remove(cut);
        await WaitAsync(20);
        await Task.WhenAll(names.Select(name => clients.GetAsync(hub[0], name)));
    }
}

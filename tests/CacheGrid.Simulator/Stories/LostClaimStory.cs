using CacheGrid.Simulator.Clients;
using CacheGrid.Simulator.Grids;
using CacheGrid.Simulator.Networks;
using CacheGrid.Testing.Faults;

namespace CacheGrid.Simulator.Stories;

/// <summary>
/// An edge puts a name while nothing that it sends arrives. The hub then overwrites it, and skips that for the edge. The edge's
/// record leaves its log before the link is back, so the hub never hears that the edge needs the write.
/// </summary>
internal static class LostClaimStory
{
    private const string Contested = Names.Cold + "1";

    public static async Task RunAsync(World world)
    {
        var grid = new SimulatedGrid(world) { ClocksAgree = true };
        var hub = grid.AddSite("hub", nodes: 1, links: [], logBytes: 64 << 10).Boxes[0];
        var edge = grid.AddSite("east", nodes: 1, links: [], logBytes: 4 << 10, parent: "hub").Boxes[0];
        var clients = new SimulatedClients(world, grid);
        Array.ForEach(grid.Boxes, box => box.Start());
        await PauseAsync(5);
        await clients.PutAsync(edge, Names.Hot);
        await PauseAsync(1);

        var oneWay = new NetworkFault((from, to) => from == edge.Name && to == hub.Name) { Blocks = true };
        world.Network.Add(oneWay);
        await clients.PutAsync(edge, Contested);
        await PauseAsync(1);
        await clients.PutAsync(hub, Contested);

        // This write is sent, and with it the word that the one before was skipped.
        await clients.PutAsync(hub, Names.Hot);
        await PauseAsync(1);
        for (var write = 0; write < 200; write++)
        {
            await clients.PutAsync(edge, $"k/other{write}");
        }

        await PauseAsync(20);
        world.Network.Remove(oneWay);
        await PauseAsync(20);
        var calmFrom = world.Now;
        await PauseAsync(2);
        await clients.GetAsync(edge, Contested);
        world.History.Calm.Add(new Period(calmFrom, world.Now));
        Array.ForEach(grid.Boxes, box => box.Node!.Dispose());

        Task PauseAsync(int seconds) => world.Scheduler.DelayAsync(TimeSpan.FromSeconds(seconds));
    }
}

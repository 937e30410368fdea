using System.Text;
using CacheGrid.Contracts;
using CacheGrid.Grid;
using CacheGrid.Platform;
using CacheGrid.Simulator.Grids;
using CacheGrid.Simulator.Networks;
using CacheGrid.Simulator.Time;

namespace CacheGrid.Simulator.Stories;

/// <summary>An edge copies its puts to the hub, over a link that is cut while the one large value crosses. All arrive.</summary>
internal static class ThinLinkStory
{
    private const int Puts = 400;
    private const int BytesPerSecond = 8 << 10;

    /// <summary>No one call lives long enough to carry it.</summary>
    private const int LargeBytes = 100 * BytesPerSecond;

    public static async Task RunAsync(World world)
    {
        var grid = new SimulatedGrid(world);
        var hub = grid.AddSite("hub", nodes: 1, links: []).Boxes[0];
        var edge = grid.AddSite("east", nodes: 1, links: ["hub"], logBytes: 1 << 20).Boxes[0];
        world.Network.Add(new NetworkFault((_, _) => true) { BytesPerSecond = BytesPerSecond });
        Array.ForEach(grid.Boxes, box => box.Start());
        await world.Scheduler.DelayAsync(TimeSpan.FromSeconds(5));

        var large = world.Random.Next(Puts);
        var puts = Enumerable.Range(0, Puts).Select(number => new Operation
        {
            Kind = OperationKind.Put,
            Name = Encoding.UTF8.GetBytes(Names.Replicated + number),
            Value = world.Random.Bytes(number == large ? LargeBytes : world.Random.Next(1, 2000)),
        }).ToArray();
        await edge.Node!.Get<GridCache>().ExecuteAsync(puts);
        await world.Scheduler.DelayAsync(world.Random.Seconds(60, 120));
        var cut = new NetworkFault((_, _) => true) { Blocks = true };
        world.Network.Add(cut);
        await world.Scheduler.DelayAsync(world.Random.Seconds(1, 40));
        world.Network.Remove(cut);
        await world.Scheduler.DelayAsync(TimeSpan.FromMinutes(4));

        var held = await hub.Node!.Get<GridCache>().ExecuteAsync([.. puts.Select(put => put with { Kind = OperationKind.Peek })]);
        var missing = Enumerable.Range(0, Puts).Where(number => !held[number].IsOk).ToList();
        var reported = edge.Node.Get<DroppedWork>().CountOf("replication");
        if (missing.Count > 0 || reported > 0)
        {
            world.Complain($"Put {large} was large. The hub lacks {missing.Count} puts, and {reported} were reported as given up.");
        }
    }
}

using System.Text;
using CacheGrid.Contracts;
using CacheGrid.Grid;
using CacheGrid.Grid.Links;
using CacheGrid.Simulator.Grids;
using CacheGrid.Simulator.Time;

namespace CacheGrid.Simulator.Stories;

/// <summary>A child asks for far more than its <c>maxRate</c> lets through. All comes, at that rate, and a small get passes.</summary>
internal static class CappedLinkStory
{
    private const int Values = 150;
    private const int ValueBytes = 15_000;
    private const int BytesPerSecond = 32 << 10;

    public static async Task RunAsync(World world)
    {
        var grid = new SimulatedGrid(world) { MemoryBytes = 16 << 20, LinkOptions = $",maxRate={BytesPerSecond}" };
        var hub = grid.AddSite("hub", nodes: 1, links: []).Boxes[0];
        var edge = grid.AddSite("east", nodes: 1, links: [], parent: "hub").Boxes[0];
        Array.ForEach(grid.Boxes, box => box.Start());
        await world.Scheduler.DelayAsync(TimeSpan.FromSeconds(5));

        var (top, child) = (hub.Node!.Get<GridCache>(), edge.Node!.Get<GridCache>());
        var names = Enumerable.Range(0, Values + 1).Select(number => Encoding.UTF8.GetBytes(Names.Cold + number)).ToArray();
        byte[] ValueAt(int place) => world.Random.Bytes(place == 0 ? 1 : ValueBytes);
        var put = new Operation { Kind = OperationKind.Put };
        await top.ExecuteAsync([.. names.Select((name, place) => put with { Name = name, Value = ValueAt(place) })]);

        var began = world.Now;
        var burst = Task.WhenAll(names.Skip(1).Select(name => child.GetAsync(name)));
        await world.Scheduler.DelayAsync(TimeSpan.FromSeconds(20));
        var askedAt = world.Now;
        var small = await child.GetAsync(names[0]);
        var smallTook = world.Now - askedAt;
        var found = (await burst).Count(outcome => outcome.IsOk);
        var rate = edge.Node.Get<LinkSet>().All[0].Traffic.ReceivedBytes * 1000 / (world.Now - began);
        if (found < Values || !small.IsOk || smallTook > 500 || rate is > BytesPerSecond * 1.05 or < BytesPerSecond * 0.7)
        {
            world.Complain($"{found} of {Values} values came at {rate:F0} bytes a second, and a small get took {smallTook:F0} ms.");
        }

        Array.ForEach(grid.Boxes, box => box.Node!.Dispose());
    }
}

using System.Text;
using CacheGrid.Contracts;
using CacheGrid.Grid;
using CacheGrid.Grid.Links;
using CacheGrid.Simulator.Grids;
using CacheGrid.Simulator.Networks;
using CacheGrid.Simulator.Time;

namespace CacheGrid.Simulator.Stories;

/// <summary>
/// A 20 MB value goes from one edge to another through their hub, over links of 1 Mbit/s and 300 ms that are cut now and then.
/// It arrives whole and crosses about once, while small gets and invalidations keep their times.
/// </summary>
internal sealed class LargeValueStory(World world)
{
    private const int ValueBytes = 20 << 20;

    /// <summary>A round trip with the simulator's own latency, a full queue, and some room.</summary>
    private const double SmallLimitMilliseconds = 900;

    private readonly SimulatedGrid _grid = new(world) { MemoryBytes = 96 << 20 };

    private Box Hub => _grid.Boxes[0];

    private Box Reader => _grid.Boxes[2];

    public async Task RunAsync()
    {
        _grid.AddSite("hub", nodes: 1, links: []);
        var writer = _grid.AddSite("east", nodes: 1, links: [], parent: "hub").Boxes[0];
        _grid.AddSite("west", nodes: 1, links: [], parent: "hub");
        world.Network.Add(new NetworkFault((_, _) => true) { BytesPerSecond = 125_000, Delay = TimeSpan.FromMilliseconds(150) });
        Array.ForEach(_grid.Boxes, box => box.Start());
        await world.Scheduler.DelayAsync(TimeSpan.FromSeconds(10));

        var value = world.Random.Bytes(ValueBytes);
        await RunAsync(writer, OperationKind.Put, "k/large", value);
        await world.Scheduler.DelayAsync(TimeSpan.FromSeconds(2));
        var get = RunAsync(Reader, OperationKind.Get, "k/large");
        for (var round = 1; !get.IsCompleted && round < 200; round++)
        {
            await (round % 20 == 0 ? CutAsync(world.Random.Pick([writer, Reader])) : TimeSmallCallsAsync($"k/small{round}"));
        }

        // A cut of the asker's own link ends its get, unless the value has begun to cross it.
        var got = await get is { IsOk: true } first ? first : await RunAsync(Reader, OperationKind.Get, "k/large");
        var crossed = new[] { writer, Reader }.Select(box => box.Node!.Get<LinkSet>().All[0].Traffic)
            .Max(traffic => traffic.SentBytes + traffic.ReceivedBytes);
        if (!value.AsSpan().SequenceEqual(got.Value) || crossed > ValueBytes * 1.1)
        {
            world.Complain($"The large value came as {got.Status}, after {crossed} bytes on one link.");
        }

        Array.ForEach(_grid.Boxes, box => box.Node!.Dispose());
    }

    private static Task<Outcome> RunAsync(Box box, OperationKind kind, string name, byte[]? value = null) =>
        box.Node!.Get<GridCache>().ExecuteAsync(new Operation { Kind = kind, Name = Encoding.UTF8.GetBytes(name), Value = value });

    private async Task CutAsync(Box edge)
    {
        var cut = new NetworkFault((from, to) => from == edge.Name || to == edge.Name) { Blocks = true };
        world.Network.Add(cut);
        await world.Scheduler.DelayAsync(world.Random.Seconds(8, 15));
        world.Network.Remove(cut);
        await world.Scheduler.DelayAsync(TimeSpan.FromSeconds(10));
    }

    private async Task TimeSmallCallsAsync(string name)
    {
        await RunAsync(Hub, OperationKind.Put, name, [1]);
        var began = world.Now;
        var got = await RunAsync(Reader, OperationKind.Get, name);
        var took = world.Now - began;
        await RunAsync(Hub, OperationKind.Delete, name);
        await world.Scheduler.DelayAsync(TimeSpan.FromMilliseconds(SmallLimitMilliseconds / 1.5));
        var left = await RunAsync(Reader, OperationKind.Peek, name);
        world.Note($"A small get took {took:F0} ms");
        if (!got.IsOk || took > SmallLimitMilliseconds || left.IsOk)
        {
            world.Complain($"Beside a large value, a get of {name} gave {got.Status} in {took:F0} ms, and its delete left {left.Status}.");
        }

        await world.Scheduler.DelayAsync(world.Random.Seconds(1, 3));
    }
}

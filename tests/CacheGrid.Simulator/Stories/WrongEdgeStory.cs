using CacheGrid.Grid.Invalidation;
using CacheGrid.Node.Store;
using CacheGrid.Simulator.Clients;
using CacheGrid.Simulator.Grids;
using CacheGrid.Simulator.Networks;
using CacheGrid.Simulator.Time;
using CacheGrid.Testing.Faults;

namespace CacheGrid.Simulator.Stories;

/// <summary>
/// An edge whose clock is days or years off writes while it is cut off, and joins a running grid. Its clock is set again, and so is
/// that of a node of the hub, and both restart. No entry may be lost by it, and the grid's versions must stay on true time.
/// </summary>
internal sealed class WrongEdgeStory
{
    private const int NamesEach = 6;

    private readonly World _world;
    private readonly SimulatedGrid _grid;
    private readonly SimulatedClients _clients;
    private readonly Dictionary<string, (Box Writer, string? Value)> _latest = [];
    private int _rounds;

    public WrongEdgeStory(World world)
    {
        (_world, _grid) = (world, new SimulatedGrid(world) { ClocksAgree = true, AlwaysHasData = true });
        _grid.AddSite("hub", nodes: world.Random.Pick([1, 3]), links: [], logBytes: 64 << 10);
        _grid.AddSite("east", nodes: 1, links: ["hub"], logBytes: 64 << 10);
        _grid.AddSite("west", nodes: 1, links: ["hub"], logBytes: 64 << 10);
        _clients = new SimulatedClients(world, _grid);
    }

    private Box Hub => _grid.Boxes[0];

    private Box East => _grid.Boxes[^2];

    private Box West => _grid.Boxes[^1];

    public async Task RunAsync()
    {
        Array.ForEach(_grid.Boxes[..^1], box => box.Start());
        await WaitAsync(15);
        await WhileCutOffAsync(West.Start);

        SetWrong(West);
        await WriteAndCheckAsync();
        West.Stop(TimeSpan.FromSeconds(10));
        await WaitAsync(5);
        await WhileCutOffAsync(start: null);

        Hub.Stop(TimeSpan.FromSeconds(10));
        await WaitAsync(5);
        SetWrong(Hub);
        await WaitAsync(30);
        await WriteAndCheckAsync();
    }

    private Task WaitAsync(int seconds) => _world.Scheduler.DelayAsync(TimeSpan.FromSeconds(seconds));

    private void SetWrong(Box box)
    {
        var days = _world.Random.Pick([40, -40, 3650, -300, 0]);
        var wall = days == 0 ? DateTimeOffset.UnixEpoch : East.Clock.Wall.AddDays(days);
        _world.Note($"{box.Name}'s clock is set to {wall:u}");
        box.Clock.Step(wall - box.Clock.Wall);
    }

    private async Task WhileCutOffAsync(Action? start)
    {
        var cut = new NetworkFault((from, to) => (from == West.Name) != (to == West.Name)) { Blocks = true };
        _world.Network.Add(cut);
        SetWrong(West);
        start?.Invoke();
        await WaitAsync(15);
        await WriteAsync();
        _world.Network.Remove(cut);
        await CheckAsync();
    }

    private async Task WriteAndCheckAsync()
    {
        await WriteAsync();
        await CheckAsync();
    }

    // Each site has names of its own, and each pair of sites writes some in either order.
    private async Task WriteAsync()
    {
        _rounds++;
        Box[][] orders = [[Hub], [East], [West], [Hub, West], [West, Hub], [East, West], [West, East]];
        foreach (var (number, writers) in orders.Index())
        {
            foreach (var writer in writers)
            {
                await WaitAsync(1);
                foreach (var name in Enumerable.Range(0, NamesEach).Select(each => $"{Names.Cold}{_rounds}-{number}-{each}"))
                {
                    _latest[name] = (writer, await _clients.PutAsync(writer, name));
                }
            }
        }
    }

    private async Task CheckAsync()
    {
        await WaitAsync(60);
        var from = _world.Now;
        await WaitAsync(2);
        foreach (var (name, (writer, value)) in _latest)
        {
            if (value is null || await _clients.GetAsync(writer, name) != value)
            {
                _world.Complain($"{writer.Name} has lost {name}.");
                return;
            }

            await Task.WhenAll(_grid.Boxes.Select(reader => _clients.GetAsync(reader, name)));
        }

        _world.History.Calm.Add(new Period(from, _world.Now));
        foreach (var box in _grid.Boxes)
        {
            var drag = WriteMarks.TimeOf(box.Node!.Get<GridClock>().Version) - East.Clock.Wall.ToUnixTimeMilliseconds();
            if (Math.Abs(drag) > 1000)
            {
                _world.Complain($"The versions of {box.Name} are {drag} ms ahead of true time.");
            }
        }
    }
}

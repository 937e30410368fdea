using CacheGrid.Grid;
using CacheGrid.Simulator.Clients;
using CacheGrid.Simulator.Faults;
using CacheGrid.Simulator.Grids;
using CacheGrid.Simulator.Time;
using CacheGrid.Testing.Faults;

namespace CacheGrid.Simulator.Stories;

/// <summary>Bursts of faults under load, each followed by a recovery and a calm time.</summary>
internal sealed class FaultStory
{
    public const int Faults = 25;

    /// <summary>How long a write may take to reach every site while all is calm.</summary>
    public const double SpreadMilliseconds = 1500;

    private static readonly TimeSpan RecoveryLimit = TimeSpan.FromSeconds(120);
    private static readonly TimeSpan Poll = TimeSpan.FromMilliseconds(500);

    /// <summary>Longer than a broken exchange can look well.</summary>
    private static readonly TimeSpan CalmLength = TimeSpan.FromSeconds(3.5);

    private readonly World _world;
    private readonly Random _random;
    private readonly SimulatedGrid _grid;
    private readonly GridHealth _health;
    private readonly FaultCatalog _catalog;
    private readonly SimulatedClients _clients;
    private int _injected;

    public FaultStory(World world)
    {
        (_world, _random, _grid) = (world, world.Random, SimulatedGrid.OfAnyShape(world));
        _health = new GridHealth(world, _grid);
        _catalog = new FaultCatalog(world, _grid);
        _clients = new SimulatedClients(world, _grid);
    }

    private History History => _world.History;

    public async Task RunAsync()
    {
        Array.ForEach(_grid.Boxes, box => box.Start());
        var isWell = await RecoverAsync(TimeSpan.Zero);
        _clients.Start();
        isWell = isWell && await RecoverAsync(CalmLength);
        while (isWell && _injected < Faults && _world.Problems.Count == 0)
        {
            var keptSince = History.Calm[^1].From;
            var keepsEntries = await InjectAsync();
            isWell = await RecoverAsync(CalmLength);
            History.Lossless.Add(isWell && keepsEntries ? new Period(keptSince, _world.Now) : History.Calm[^1]);
        }

        _clients.IsStopped = true;
        await (isWell ? ProbeAsync() : Task.CompletedTask);
        await WaitUntilAsync(() => _clients.CallsUnderWay == 0, "Some calls were never answered.");
        foreach (var box in _grid.Boxes)
        {
            box.Node?.Dispose();
        }
    }

    /// <returns>Whether no entry may be lost by it.</returns>
    private async Task<bool> InjectAsync()
    {
        var box = _random.Pick(_grid.Boxes);
        switch (_random.Next(12))
        {
            case 0 when !box.Site.IsAlone:
                await Inject("drain", box, _catalog.DrainAsync);
                return true;

            case 1 when !box.Site.IsAlone || box.Settings.DataFolder is not null:
                await Inject("restart", box, _catalog.RestartAsync);
                return true;

            case 2:
                var from = _world.Now;
                await Inject("link cut", box, _catalog.CutOffAsync);
                History.CutOff.Add((box.Site.Name, new Period(from, _world.Now)));
                return true;

            case 3 when Faults - _injected >= 2:
                var restarting = RestartAndServeAsync(box);
                await Inject("link cut", box, box => _catalog.CutOffAsync(box, restarting));
                return false;

            default:
                await BurstAsync(Math.Min(_random.Next(2, 12), Faults - _injected));
                return false;
        }
    }

    private async Task BurstAsync(int count)
    {
        var (faults, kinds) = (new List<Task>(), _catalog.All);
        while (faults.Count < count)
        {
            var (fault, box) = (_random.Pick(kinds), _random.Pick(_grid.Boxes));
            if (fault.AppliesTo?.Invoke(box) == false)
            {
                continue;
            }

            faults.Add(Inject(fault.Name, box, fault.Inject));
            await _world.Scheduler.DelayAsync(_random.OneIn(2) ? _random.Seconds(0, 0.3) : _random.Seconds(0, 2.5));
        }

        await Task.WhenAll(faults);
    }

    private Task Inject(string name, Box box, Func<Box, Task> inject)
    {
        _injected++;
        _world.Note($"FAULT {name} at {box.Name}");
        History.Faults.Add((_world.Now, $"{name} at {box.Name}"));
        return inject(box);
    }

    private async Task RestartAndServeAsync(Box box)
    {
        await _world.Scheduler.DelayAsync(_random.Seconds(0.1, 2));
        var before = box.Node;
        await Inject("restart", box, _catalog.RestartAsync);
        await WaitUntilAsync(
            () => box.Node is { IsServing: true } node && node != before && node.Get<GridCache>().IsReady,
            $"Promise 3: {box.Name} did not start again while its site was cut off.");

        // In a site of several nodes, the others cannot call the new one until Orleans has told them of it.
        await WaitUntilAsync(() => box.Site.IsAlone || box.Site.Detector.IsAccurate, $"{box.Name} was not listed as running.");
        await _world.Scheduler.DelayAsync(Poll);
        var from = _world.Now;
        await _world.Scheduler.DelayAsync(3 * Poll);
        History.CutOff.Add((box.Site.Name, new Period(from, _world.Now)));
    }

    /// <summary>Waits until the grid has been well, and the same, for this long.</summary>
    private async Task<bool> RecoverAsync(TimeSpan length)
    {
        var limit = _world.Scheduler.Now + RecoveryLimit;
        (TimeSpan Since, List<object> Parts)? calm = null;
        for (string? complaint = null; _world.Scheduler.Now < limit; await _world.Scheduler.DelayAsync(Poll))
        {
            complaint = _health.Complaint();
            var parts = complaint is null ? _health.Parts.ToList() : null;
            calm = parts is null ? null : calm?.Parts.SequenceEqual(parts) == true ? calm : (_world.Scheduler.Now, parts);
            if (calm is var (since, _) && _world.Scheduler.Now - since >= length)
            {
                _world.Note($"All has been calm since {since.TotalMilliseconds:F0}");
                History.Calm.Add(new Period(since.TotalMilliseconds, _world.Now));
                _grid.Starts.NoteCalm();
                _grid.Ends.NoteCalm(_grid.Boxes);
                return true;
            }
        }

        _world.Complain($"The grid did not recover within {RecoveryLimit.TotalSeconds} s: {_health.Complaint() ?? "it keeps changing"}.");
        return false;
    }

    /// <summary>A grid that only misses keeps every promise, so in the end each put must be found where it can be.</summary>
    private async Task ProbeAsync()
    {
        await _world.Scheduler.DelayAsync(TimeSpan.FromMilliseconds(SpreadMilliseconds));
        foreach (var writer in _grid.Boxes)
        {
            var name = $"k/probe-{writer.Name}";
            if (!await _clients.TrySwapAsync(writer, Names.Local + name) || !await _clients.TrySwapAsync(writer, Names.Local + name))
            {
                _world.Complain($"The grid did not recover: a conditional put at {writer.Name} failed with no rival.");
            }

            var value = await _clients.PutAsync(writer, name);
            var readers = _grid.Boxes.Where(box => box.Site == writer.Site || box.Site.Links.Contains(writer.Site.Name));
            await ExpectAsync(readers, name, value, writer);
            await _world.Scheduler.DelayAsync(TimeSpan.FromMilliseconds(SpreadMilliseconds));
            var top = History.TopParents[writer.Site.Name];
            await ExpectAsync(_grid.Boxes.Where(box => History.TopParents[box.Site.Name] == top).Reverse(), name, value, writer);
        }

        async Task ExpectAsync(IEnumerable<Box> readers, string name, string? value, Box writer)
        {
            foreach (var reader in readers)
            {
                if (value is null || await _clients.GetAsync(reader, name) != value)
                {
                    _world.Complain($"The grid did not recover: {reader.Name} does not find what was put at {writer.Name}.");
                }
            }
        }
    }

    private async Task WaitUntilAsync(Func<bool> condition, string complaint)
    {
        for (var limit = _world.Scheduler.Now + RecoveryLimit; !condition(); await _world.Scheduler.DelayAsync(Poll))
        {
            if (_world.Scheduler.Now > limit)
            {
                _world.Complain(complaint);
                return;
            }
        }
    }
}

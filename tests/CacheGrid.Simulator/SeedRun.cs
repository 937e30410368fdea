using System.IO.Hashing;
using System.Runtime.InteropServices;
using CacheGrid.Simulator.Grids;
using CacheGrid.Simulator.Stories;
using CacheGrid.Testing.Faults;

namespace CacheGrid.Simulator;

/// <summary>One seed, run and checked.</summary>
internal sealed class SeedRun
{
    private readonly World _world;

    public SeedRun(string story, int seed, TextWriter? trace)
    {
        _world = new World(seed, trace);
        try
        {
            _world.Scheduler.Run(() => StoryCatalog.ByName[story](_world));
        }
        catch (Exception failure)
        {
            _world.Complain($"The run broke off: {failure}");
        }

        // Sites learn each other's clocks from messages, so they agree only to within the time that those take.
        var history = _world.History;
        var orderSlack = PromiseChecker.ClockSlack + (3 * _world.LinkLatency.TotalMilliseconds);
        Violation[] violations =
        [
            .. new PromiseChecker(history, FaultStory.SpreadMilliseconds, orderSlack).Check(),
            .. new AtomicityChecker(history).Check(),
        ];
        Findings = [.. _world.Problems, .. violations.Select(violation => violation.ToString())];
    }

    public List<string> Findings { get; }

    public History History => _world.History;

    public TimeSpan VirtualTime => _world.Scheduler.Now;

    /// <summary>Of every call, its times and its answer, and of the number of events.</summary>
    public ulong Digest()
    {
        var hash = new XxHash3(_world.Scheduler.Events);
        foreach (var call in History.Calls)
        {
            hash.Append(MemoryMarshal.AsBytes(call.ToString().AsSpan()));
        }

        return hash.GetCurrentHashAsUInt64();
    }
}

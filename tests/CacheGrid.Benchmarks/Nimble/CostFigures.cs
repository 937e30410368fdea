using System.Diagnostics;
using System.Text;
using CacheGrid.Engine;
using CacheGrid.Engine.Allocation;
using CacheGrid.Engine.Apps;

namespace CacheGrid.Benchmarks.Nimble;

/// <summary>Times each part of learning on a node with 100 busy apps that all have targets, on a simulated clock.</summary>
internal static class CostFigures
{
    private const int Apps = 100;
    private const int Intervals = 40;
    private const int IntervalSeconds = 10;
    private const int WatchesPerInterval = 100;

    public static void Print()
    {
        Console.WriteLine($"\n{Apps} apps with targets. The share of a core assumes a round in every interval, "
            + "and shadows at their full budget of events.\n");
        Console.WriteLine("| targets | allocation, median ms | slowest ms | round of training, ms | shadow event, ns | share of a core |\n"
            + "| --- | --- | --- | --- | --- | --- |");
        Measure("fit", 256 << 20);
        Measure("do not fit", 32 << 20);
    }

    private static void Measure(string title, long memory)
    {
        var clock = new SimulatedClock();
        using var cache = new NodeCache(memory, clock, seed: 1);
        static AppSettings App(int app) => new() { Name = $"a{app}", Prefix = $"a{app}/", TargetHitRatio = 0.7 + (app % 25 / 100.0) };
        cache.Configure([.. Enumerable.Range(0, Apps).Select(App)]);
        var allocation = new NodeAllocation(cache, clock, seed: 1) { Model = AllocationModel.Untrained };
        var (random, value) = (new Random(1), new byte[500]);
        List<double> allocating = [], watching = [], training = [];
        for (var tick = 1; tick <= Intervals * WatchesPerInterval; tick++)
        {
            watching.Add(Milliseconds(allocation.Watch));
            for (var get = 0; get < 4 * Apps; get++)
            {
                using var entry = cache.Open(Encoding.UTF8.GetBytes($"a{get % Apps}/{(int)(2000 * Math.Pow(random.NextDouble(), 3))}"));
                entry.RecordGet();
                _ = entry.Exists || entry.Put(value, default);
            }

            clock.Now += TimeSpan.FromSeconds(IntervalSeconds) / WatchesPerInterval;
            cache.Maintain();
            if (tick % WatchesPerInterval == 0)
            {
                allocating.Add(Milliseconds(allocation.Allocate));
                training.Add(Milliseconds(() => Round(allocation, random)));
            }
        }

        // The first half includes compiling.
        var (allocate, watch, round) = (Settled(allocating), Settled(watching), Settled(training));
        var (eventMilliseconds, eventsPerSecond) = ShadowCost(cache);
        var perInterval = allocate.Average() + (WatchesPerInterval * watch.Average()) + round.Average();
        var perSecond = (perInterval / IntervalSeconds) + (eventMilliseconds * eventsPerSecond);
        Console.WriteLine($"| {title} | {allocate[allocate.Length / 2]:0.00} | {allocate[^1]:0.00} | {round.Average():0} "
            + $"| {1e6 * eventMilliseconds:0} | {perSecond / 1000:0.0%} |");
    }

    /// <summary>A trainer's work: it trains, votes on the average, and tries the new version.</summary>
    private static void Round(NodeAllocation allocation, Random random)
    {
        var (training, heldOut) = allocation.Rows.Copy();
        var (before, after) = (allocation.Model!, allocation.Model!.Trained(training, AllocationModel.Round, random));
        var votesFor = after.Loss(heldOut) <= before.Loss(heldOut);
        allocation.Model = votesFor && after.Loss(heldOut) <= before.Loss(heldOut) ? after : before;
    }

    /// <summary>The dearest events: names that no stack has, so each search and each shift runs the whole depth.</summary>
    private static (double Milliseconds, int PerSecond) ShadowCost(NodeCache cache)
    {
        const int Pairs = 500_000;
        ShadowLadder[] ladders = [.. cache.Apps.Select(app => app.Traffic).OfType<ShadowLadder>()];
        var random = new Random(2);
        var elapsed = Milliseconds(() =>
        {
            for (var pair = 0; pair < Pairs; pair++)
            {
                var (ladder, hash) = (ladders[pair % ladders.Length], (ulong)random.NextInt64());
                ladder.OnGet(hash, hit: false, 0, 0, pair);
                ladder.OnPut(hash, 500, 0, pair);
            }
        });
        return (elapsed / (2 * Pairs), ladders.Sum(ladder => ladder.EventsPerSecond));
    }

    private static double[] Settled(List<double> times) => [.. times.Skip(times.Count / 2).Order()];

    private static double Milliseconds(Action work)
    {
        var started = Stopwatch.GetTimestamp();
        work();
        return Stopwatch.GetElapsedTime(started).TotalMilliseconds;
    }

    private sealed class SimulatedClock : TimeProvider
    {
        public DateTimeOffset Now { get; set; } = DateTimeOffset.UnixEpoch.AddYears(55);

        public override DateTimeOffset GetUtcNow() => Now;
    }
}

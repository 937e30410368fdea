using CacheGrid.Engine.Apps;
using CacheGrid.Replay;
using CacheGrid.Replay.Setup;
using CacheGrid.Replay.Simulation;
using CacheGrid.Replay.Traces;
using CacheGrid.Replay.Workloads;
using CacheGrid.Testing;

namespace CacheGrid.Benchmarks.Prefetch;

internal sealed class PrefetchBenchmark : IBenchmark
{
    public string Name => "prefetch";

    public string Description => "What prefetch gains and costs. Parts: arima, campus, edinburgh, periodic, patternless";

    public Task RunAsync(BenchmarkOptions options, CancellationToken cancellation)
    {
        using var folder = new TempFolder();
        (string Name, Action Run)[] parts =
        [
            ("arima", () => ArimaReference.Print(options.Trace("../reference/arima.json"))),
            ("campus", () => CampusTable.Print(folder)),
            ("edinburgh", () => PrintEdinburgh(options.Trace("edinburgh.csv.gz"))),
            ("periodic", () => PrintPeriodic(folder)),
            ("patternless", () => PatternlessTable.Print(folder, options)),
        ];
        foreach (var (name, run) in parts.Where(part => options.Includes(part.Name)))
        {
            cancellation.ThrowIfCancellationRequested();
            Console.WriteLine($"\n## {name}\n");
            run();
        }

        return Task.CompletedTask;
    }

    public static ReplayResult Replay(
        string path,
        long entries,
        string policy,
        PrefetchMode mode = PrefetchMode.Off,
        double budget = 0.5,
        long warmup = 0)
    {
        using var trace = Trace.Open(path);
        var options = new ReplayOptions { Capacities = [entries], Policies = [policy], Warmup = warmup };
        return Replayer.Run(trace, options with { App = options.App with { Prefetch = mode, PrefetchBudget = budget } }).Results[0];
    }

    public static string Generate(string path, IWorkload workload, int seed = 1, params (WorkloadParameter Parameter, double Value)[] given)
    {
        using var writer = TraceWriter.Create(path);
        workload.Write(new WorkloadArguments(seed, given.ToDictionary()), writer);
        return path;
    }

    public static string Label(PrefetchMode mode) => mode.ToString().ToLowerInvariant();

    private static void PrintEdinburgh(string path)
    {
        Console.WriteLine("| Policy | Prefetch | Budget | Hit ratio | Prefetches a get | Used |\n| --- | --- | --- | --- | --- | --- |");
        (string, PrefetchMode, double)[] rows =
        [
            ("lru", PrefetchMode.Off, 0), ("dec", PrefetchMode.Off, 0), ("dec", PrefetchMode.Arima, 2), ("dec", PrefetchMode.Context, 0.5),
            ("dec", PrefetchMode.Context, 2), ("dec", PrefetchMode.All, 2), ("lru", PrefetchMode.Context, 2),
        ];
        foreach (var (policy, mode, budget) in rows)
        {
            var result = Replay(path, 100, policy, mode, budget, warmup: 30_271);
            Console.WriteLine($"| {policy} | {Label(mode)} | {budget} | {result.HitRatio:0.000} | {Cost(result)} |");
        }
    }

    private static void PrintPeriodic(TempFolder folder)
    {
        Console.WriteLine("| Flags of `generate periodic` | Budget | LRU | `patterns` | LRU's misses turned into hits "
            + "| Prefetches a get | Used |");
        Console.WriteLine("| --- | --- | --- | --- | --- | --- | --- |");
        (double Budget, (WorkloadParameter Parameter, double Value)[] Given)[] rows =
        [
            (0.5, []),
            (0.5, [(PeriodicWorkload.Lifetime, 0.9)]),
            (0.5, [(PeriodicWorkload.Lifetime, 0.05)]),
            (0.5, [(PeriodicWorkload.Jitter, 0.08)]),
            (0.5, [(PeriodicWorkload.Noise, 0.5)]),
            (0.5, [(PeriodicWorkload.Readers, 1)]),
            (1, [(PeriodicWorkload.Readers, 1)]),
        ];
        foreach (var (budget, given) in rows)
        {
            var path = Generate(folder["periodic.csv"], new PeriodicWorkload(), 1, given);
            var (lru, patterns) = (Replay(path, 100, "lru"), Replay(path, 100, "dec", PrefetchMode.Patterns, budget));
            var flags = given.Length == 0 ? "none" : string.Join(' ', given.Select(flag => $"`--{flag.Parameter.Name} {flag.Value}`"));
            var turned = 100 - (100.0 * patterns.Misses / lru.Misses);
            Console.WriteLine($"| {flags} | {budget} | {lru.HitRatio:0.000} | {patterns.HitRatio:0.000} "
                + $"| {turned:0}% | {Cost(patterns)} |");
        }
    }

    private static string Cost(ReplayResult result) =>
        result.Prefetches == 0
            ? "0 | "
            : $"{(double)result.Prefetches / result.Gets:0.00} | {100.0 * result.PrefetchesUsed / result.Prefetches:0}%";
}

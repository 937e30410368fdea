using CacheGrid.Benchmarks.Replays;
using CacheGrid.Replay.Setup;
using static CacheGrid.Benchmarks.Replays.ReplayBenchmark;

namespace CacheGrid.Benchmarks.Learned;

/// <summary>The learned policies beside the ones they should beat, with replay's default settings.</summary>
internal sealed class LearnedBenchmark : IBenchmark
{
    private static readonly (string Name, Action<BenchmarkOptions> Print)[] Parts =
    [
        ("neural", PrintNeural),
        ("neural-traces", PrintNeuralTraces),
        ("kmodes", PrintKModes),
        ("rl", PrintRl),
        ("recovery", PrintRecovery),
        ("speed", PrintSpeed),
        ("training", PolicyTable.PrintTraining),
        ("table", PolicyTable.Print),
    ];

    public string Name => "learned";

    public string Description =>
        "The neural, kmodes and rl policies, and every policy on every trace. "
        + $"Parts: {string.Join(", ", Parts.Select(part => part.Name))}";

    public Task RunAsync(BenchmarkOptions options, CancellationToken cancellation)
    {
        foreach (var part in Parts.Where(part => options.Includes(part.Name)))
        {
            cancellation.ThrowIfCancellationRequested();
            part.Print(options);
        }

        return Task.CompletedTask;
    }

    private static void PrintNeural(BenchmarkOptions options) => Compare(
        options,
        ["neural", "arc"],
        ("irm --names 10000", [100, 1000]),
        ("half-shuffled --requests 400000", [100, 1000]),
        ("shuffled-zipf --names 10000", [100, 1000]));

    private static void PrintKModes(BenchmarkOptions options)
    {
        Compare(options, ["kmodes", "lru", "random"], ("semantic", [60, 300, 1500]));
        Compare(
            options,
            ["kmodes", "lfu"],
            ("readings --requests 100000", [100, 400]),
            ("readings --requests 100000 --opaque 1", [100, 400]));
    }

    private static void PrintRl(BenchmarkOptions options) => Compare(
        options, ["rl", "lru"], ("irm", [30]), ("rrm", [30]), ("irm --names 10000", [1000]), ("shuffled-zipf --names 10000", [100, 1000]));

    private static void PrintNeuralTraces(BenchmarkOptions options)
    {
        Heading("neural and ARC on real traces", "Trace", "Entries", "neural", "arc", "Ahead");
        foreach (var rows in ReferenceTable.Read(options, "peer-miss-ratios.tsv").GroupBy(row => row["trace"]))
        {
            long[] capacities = [.. rows.Select(row => (long)row.Number("entries"))];
            var setup = new ReplayOptions { Capacities = capacities, Policies = ["neural", "arc"] };
            foreach (var results in ResultsOf(options.Trace($"{rows.Key}.txt.gz"), setup).GroupBy(result => result.Capacity))
            {
                var (neural, arc) = (results.First().HitRatio, results.Last().HitRatio);
                Console.WriteLine($"| {rows.Key} | {results.Key} | {100 * neural:0.0} | {100 * arc:0.0} | {Verdict(neural > arc)} |");
            }
        }
    }

    private static void PrintRecovery(BenchmarkOptions options)
    {
        const int Change = 100_000;
        Heading("Hit ratios around a new deal of all 10,000 ranks, with 100 entries", "Requests after it", "rl", "lru", "lfu");
        foreach (var (from, to) in new[] { (-10_000, 0), (0, 1000), (1000, 3000), (3000, 10_000), (10_000, 20_000) })
        {
            // A shorter trace of the same seed is the start of a longer one.
            using var trace = new GeneratedTrace($"shuffled-zipf --names 10000 --shuffle-every {Change} --requests {Change + to}", seed: 1);
            var setup = new ReplayOptions { Capacities = [100], Policies = ["rl", "lru", "lfu"], Warmup = Change + from };
            var results = ResultsOf(trace.Path, setup);
            Console.WriteLine($"| {from:N0} to {to:N0} | {string.Join(" | ", results.Select(result => $"{100 * result.HitRatio:0.0}"))} |");
        }
    }

    private static void PrintSpeed(BenchmarkOptions options)
    {
        using var trace = new GeneratedTrace("half-shuffled", seed: 1);
        Heading("Replay of half-shuffled with 1,000 entries", "Policy", "Requests a second of processor time");
        foreach (var policy in new[] { "neural", "kmodes", "rl", "dec" })
        {
            var start = Environment.CpuUsage.TotalTime;
            var gets = ResultsOf(trace.Path, new ReplayOptions { Capacities = [1000], Policies = [policy] })[0].Gets;
            Console.WriteLine($"| {policy} | {gets / (Environment.CpuUsage.TotalTime - start).TotalSeconds:N0} |");
        }
    }

    /// <summary>The first policy against the others. Each seed makes another trace and starts the policies differently.</summary>
    private static void Compare(BenchmarkOptions options, string[] policies, params (string Arguments, long[] Entries)[] workloads)
    {
        var seeds = options.Quick ? 1 : 3;
        Heading($"{policies[0]}: mean hit ratios of {seeds} seeds", ["generate", "Entries", .. policies, "Least lead"]);
        foreach (var (arguments, entries) in workloads)
        {
            var runs = Enumerable.Range(1, seeds).Select(seed =>
            {
                using var trace = new GeneratedTrace(arguments, seed);
                return ResultsOf(trace.Path, new ReplayOptions { Capacities = entries, Policies = policies, Seed = seed })
                    .ToDictionary(result => (result.Policy, result.Capacity), result => 100 * result.HitRatio);
            }).ToList();
            foreach (var size in entries)
            {
                var means = policies.Select(policy => $"{runs.Average(run => run[(policy, size)]):0.0}");
                var lead = runs.Min(run => run[(policies[0], size)] - policies[1..].Max(policy => run[(policy, size)]));
                Console.WriteLine($"| `{arguments}` | {size} | {string.Join(" | ", means)} | {lead:0.0} |");
            }
        }
    }
}

using CacheGrid.Replay;
using CacheGrid.Replay.Setup;
using CacheGrid.Replay.Simulation;
using CacheGrid.Replay.Traces;
using CacheGrid.Replay.Traces.Formats;

namespace CacheGrid.Benchmarks.Replays;

/// <summary>Hit ratios against other simulators' results, and the speed and memory of replay itself.</summary>
internal sealed class ReplayBenchmark : IBenchmark
{
    private static readonly (string Name, Action<BenchmarkOptions> Print)[] Parts =
    [
        ("thesis", ThesisFigures.PrintReference),
        ("selectors", ThesisFigures.PrintSelectors),
        ("baselines", PeerFigures.PrintBaselines),
        ("peers", PeerFigures.PrintScore),
        ("sizes", PeerFigures.PrintSizes),
        ("multidec", ThesisFigures.PrintMultiDec),
        ("speed", SpeedFigures.Print),
    ];

    public string Name => "replay";

    public string Description =>
        $"Miss ratios of every policy, and the speed of replay. Parts: {string.Join(", ", Parts.Select(part => part.Name))}";

    public static IReadOnlyList<ReplayResult> ResultsOf(string path, ReplayOptions options)
    {
        using var trace = Trace.Open(path, new TraceOptions { Sites = options.Topology?.Sites.Select(site => site.Name).ToList() });
        return Replayer.Run(trace, options).Results;
    }

    public static void Heading(string title, params string[] columns) =>
        Console.WriteLine($"\n### {title}\n\n| {string.Join(" | ", columns)} |\n|{string.Concat(columns.Select(_ => " --- |"))}");

    public static string Verdict(bool isMet) => isMet ? "yes" : "**no**";

    public Task RunAsync(BenchmarkOptions options, CancellationToken cancellation)
    {
        foreach (var part in Parts.Where(part => options.Includes(part.Name)))
        {
            cancellation.ThrowIfCancellationRequested();
            part.Print(options);
        }

        return Task.CompletedTask;
    }
}

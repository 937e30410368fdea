using CacheGrid.Benchmarks.Replays;
using CacheGrid.Replay.Setup;

namespace CacheGrid.Benchmarks.Stores;

/// <summary>A check that the default policy is not fitted to the peers' table: the same traces at sizes that it lacks.</summary>
internal sealed class OtherSizesBenchmark : IBenchmark
{
    private static readonly string[] Policies = ["lru", "dec", "arc", "s3fifo", "lirs", "tinylfu"];

    public string Name => "other-sizes";

    public string Description =>
        "The default policy beside baselines, at half the smaller and twice the larger size of each trace in the peers' table. " +
        "Needs --traces";

    public Task RunAsync(BenchmarkOptions options, CancellationToken cancellation)
    {
        Console.WriteLine("Fewer misses than LRU\n");
        MarkdownTable.Header(["Trace", "Entries", .. Policies[1..]]);
        var rows = new List<(double Gain, double Behind)[]>();
        var references = ReferenceTable.Read(options, "peer-miss-ratios.tsv");
        foreach (var trace in references.GroupBy(row => row["trace"], row => (long)row.Number("entries")))
        {
            cancellation.ThrowIfCancellationRequested();
            var setup = new ReplayOptions { Capacities = [trace.Min() / 2, trace.Max() * 2], Policies = Policies };
            var replays = ReplayBenchmark.ResultsOf(options.Trace($"{trace.Key}.txt.gz"), setup);
            foreach (var results in replays.GroupBy(result => result.Capacity))
            {
                var misses = Array.ConvertAll(Policies, policy => 1 - results.Single(result => result.Policy == policy).HitRatio);
                rows.Add([.. misses[1..].Select(miss => (1 - (miss / misses[0]), miss - misses[0]))]);
                Console.WriteLine($"| {trace.Key} | {results.Key} | {string.Join(" | ", rows[^1].Select(cell => $"{cell.Gain:0.0%}"))} |");
            }
        }

        var columns = Enumerable.Range(0, Policies.Length - 1).ToList();
        Console.WriteLine($"| Mean | | {string.Join(" | ", columns.Select(column => $"{rows.Average(row => row[column].Gain):0.0%}"))} |");
        var behind = columns.Select(column => $"{100 * rows.Max(row => row[column].Behind):0.0}");
        MarkdownTable.Row(["Most points behind LRU", "", .. behind]);
        return Task.CompletedTask;
    }
}

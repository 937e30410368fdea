using CacheGrid.Benchmarks.Replays;
using CacheGrid.Replay.Setup;

namespace CacheGrid.Benchmarks.Stores;

/// <summary>A check that the default policy is not fitted to the peers' table: the same traces at sizes that it lacks.</summary>
internal sealed class OtherSizesBenchmark : IBenchmark
{
    private static readonly string[] Policies = ["lru", "dec", "arc", "s3fifo", "lirs", "tinylfu"];

    public string Name => "other-sizes";

    public string Description => "The default policy beside baselines, at half the smaller and twice the larger size of each trace in the peers' table. Needs --traces";

    public Task RunAsync(BenchmarkOptions options, CancellationToken cancellation)
    {
        Console.WriteLine($"Fewer misses than LRU\n\n| Trace | Entries | {string.Join(" | ", Policies[1..])} |\n|{string.Concat(Policies.Select(_ => " --- |"))} --- |");
        var rows = new List<(double Gain, double Behind)[]>();
        foreach (var trace in ReferenceTable.Read(options, "peer-miss-ratios.tsv").GroupBy(row => row["trace"], row => (long)row.Number("entries")))
        {
            cancellation.ThrowIfCancellationRequested();
            var setup = new ReplayOptions { Capacities = [trace.Min() / 2, trace.Max() * 2], Policies = Policies };
            foreach (var results in ReplayBenchmark.ResultsOf(options.Trace($"{trace.Key}.txt.gz"), setup).GroupBy(result => result.Capacity))
            {
                var misses = Array.ConvertAll(Policies, policy => 1 - results.Single(result => result.Policy == policy).HitRatio);
                rows.Add([.. misses[1..].Select(miss => (1 - (miss / misses[0]), miss - misses[0]))]);
                Console.WriteLine($"| {trace.Key} | {results.Key} | {string.Join(" | ", rows[^1].Select(cell => $"{cell.Gain:0.0%}"))} |");
            }
        }

        var columns = Enumerable.Range(0, Policies.Length - 1).ToList();
        Console.WriteLine($"| Mean | | {string.Join(" | ", columns.Select(column => $"{rows.Average(row => row[column].Gain):0.0%}"))} |");
        Console.WriteLine($"| Most points behind LRU | | {string.Join(" | ", columns.Select(column => $"{100 * rows.Max(row => row[column].Behind):0.0}"))} |");
        return Task.CompletedTask;
    }
}

using CacheGrid.Replay;
using CacheGrid.Replay.Setup;
using static CacheGrid.Benchmarks.Replays.ReplayBenchmark;

namespace CacheGrid.Benchmarks.Learned;

/// <summary>The hit ratio of every policy for a single cache, on every trace, whole.</summary>
internal static class PolicyTable
{
    // For the traces of the peers' table, its smaller size. A trace with sites has a cache of this size at each.
    private static readonly (string File, long Entries)[] Traces =
    [
        ("youtube.txt.gz", 630), ("web07.txt.gz", 200), ("orm-busy.txt.gz", 440), ("scarab-recs.txt.gz", 2200), ("corda.txt.gz", 900),
        ("cloudphysics.txt.gz", 490), ("loop.txt.gz", 100), ("multi2.txt.gz", 570), ("gli.txt.gz", 250),
        ("sprite.txt.gz", 710), ("ps.txt.gz", 310),
        ("nasa.csv.gz", 100), ("access.log.gz", 100), ("edinburgh.csv.gz", 100),
        ("irm.txt.gz", 30), ("rrm.txt.gz", 30), ("irm-users.csv.gz", 30), ("rrm-users.csv.gz", 30),
    ];

    public static void Print(BenchmarkOptions options)
    {
        string[] policies = [.. PolicyCatalog.All.Select(policy => policy.Name)];
        Dictionary<string, double> Column(string file, long entries) =>
            ResultsOf(options.Trace(file), new ReplayOptions { Capacities = [entries], Policies = policies })
                .ToDictionary(result => result.Policy, result => 100 * result.HitRatio);
        var columns = Traces.Select(trace => Column(trace.File, trace.Entries)).ToList();
        var titles = Traces.Select(trace => $"{trace.File.Split('.')[0]} {trace.Entries}");
        Heading("Hit ratios in percent; italics are below LRU", ["Policy", "Mean", .. titles]);
        foreach (var policy in policies)
        {
            bool IsBelowLru(Dictionary<string, double> column) => Math.Round(column[policy], 1) < Math.Round(column["lru"], 1);
            var cells = columns.Select(column => IsBelowLru(column) ? $"*{column[policy]:0.0}*" : $"{column[policy]:0.0}");
            Console.WriteLine($"| `{policy}` | {columns.Average(column => column[policy]):0.0} | {string.Join(" | ", cells)} |");
        }
    }
}

using CacheGrid.Engine.Policies;
using CacheGrid.Replay;
using CacheGrid.Replay.Setup;
using CacheGrid.Replay.Tests.Policies;
using static CacheGrid.Benchmarks.Replays.ReplayBenchmark;

namespace CacheGrid.Benchmarks.Learned;

/// <summary>The hit ratio of every policy for a single cache, on every trace, whole.</summary>
internal static class PolicyTable
{
    // The first of the traces.
    private const int RealTraces = 14;

    // For the traces of the peers' table, its smaller size. A trace with sites has a cache of this size at each.
    private static readonly (string File, long Entries)[] Traces =
    [
        ("youtube.txt.gz", 630), ("web07.txt.gz", 200), ("orm-busy.txt.gz", 440), ("scarab-recs.txt.gz", 2200), ("corda.txt.gz", 900),
        ("cloudphysics.txt.gz", 490), ("loop.txt.gz", 100), ("multi2.txt.gz", 570), ("gli.txt.gz", 250),
        ("sprite.txt.gz", 710), ("ps.txt.gz", 310),
        ("nasa.csv.gz", 100), ("access.log.gz", 100), ("edinburgh.csv.gz", 100),
        ("irm.txt.gz", 30), ("rrm.txt.gz", 30), ("irm-users.csv.gz", 30), ("rrm-users.csv.gz", 30),
    ];

    /// <summary>Each learned policy beside itself with its training jobs never run, in one cache for the whole trace.</summary>
    public static void PrintTraining(BenchmarkOptions options)
    {
        string[] learners = [.. LearnedExperts.ByName.Keys];
        Heading("Hit ratios with training on / off", ["Trace", "Entries", .. learners]);
        var gains = new double[learners.Length];
        foreach (var (file, entries) in Traces[..RealTraces])
        {
            double HitRatio(string policy, bool trains) => 100 * Untrained.HitRatio(options.Trace(file), policy, entries, 0, trains);
            var pairs = Array.ConvertAll(learners, policy => (On: HitRatio(policy, true), Off: HitRatio(policy, false)));
            gains = [.. gains.Zip(pairs, (sum, pair) => sum + pair.On - pair.Off)];
            MarkdownTable.Row([file.Split('.')[0], $"{entries}", .. pairs.Select(pair => $"{pair.On:0.0} / {pair.Off:0.0}")]);
        }

        MarkdownTable.Row(["Mean gain", "", .. gains.Select(gain => $"{gain / RealTraces:0.00}")]);
    }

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

        var behind = columns.Select(column => $"{PolicyNames.Policies.Max(policy => column[policy]) - column[PolicyNames.Dec]:0.0}");
        MarkdownTable.Row(["`dec` behind the server's best", "", .. behind]);
    }
}

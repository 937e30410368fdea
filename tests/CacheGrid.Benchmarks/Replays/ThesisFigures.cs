using CacheGrid.Replay.Policies.Classic;
using CacheGrid.Replay.Setup;
using static CacheGrid.Benchmarks.Replays.ReplayBenchmark;

namespace CacheGrid.Benchmarks.Replays;

/// <summary>The results of the thesis on Dynamic Expert Caching, beside those of its author's simulator.</summary>
internal static class ThesisFigures
{
    private const int Entries = 30;
    private const int Seeds = 20;

    public static void PrintReference(BenchmarkOptions options)
    {
        Heading("The thesis's simulator: hit ratios within 0.01, utilities within 5%",
            "Trace", "Policy", "Measure", "Simulator", "Replay", "Matches");
        foreach (var rows in ReferenceTable.Read(options, "thesis-results.tsv").GroupBy(row => row["trace"]))
        {
            var isNetwork = rows.First()["measure"] == "utility";
            var setup = isNetwork ? new ReplayOptions { Topology = ThreeCaches(options) } : new ReplayOptions { Capacities = [Entries] };
            var results = ResultsOf(options.Trace(rows.Key), setup with { Policies = [.. rows.Select(row => row["policy"])] });
            foreach (var (row, result) in rows.Zip(results))
            {
                var (expected, found) = (row.Number("value"), result.Utility ?? result.HitRatio);
                var matches = Math.Abs(found - expected) <= (isNetwork ? 0.05 * expected : 0.01);
                Console.WriteLine($"| {rows.Key} | {result.Policy} | {row["measure"]} "
                    + $"| {expected:0.0000} | {found:0.0000} | {Verdict(matches)} |");
            }
        }
    }

    public static void PrintSelectors(BenchmarkOptions options)
    {
        double OnRrm(string? selector, string? mixing)
        {
            var setup = new ReplayOptions { Capacities = [Entries], Policies = ["dec-classic"], Selector = selector, Mixing = mixing };
            return ResultsOf(options.Trace("rrm.txt.gz"), setup)[0].HitRatio;
        }

        Heading($"Selectors: the thrashing case (mean of {Seeds} seeds; either expert alone hits 0.1)",
            "Selector", "Hit ratio", "Switches", "Hit ratio on rrm");
        foreach (var selector in Selector.All)
        {
            var runs = Enumerable.Range(1, Seeds).Select(seed => ThrashingCase.Play(selector, seed)).ToList();
            Console.WriteLine($"| {selector.Name} | {runs.Average(run => run.HitRatio):0.000} | {runs.Average(run => run.Switches):0} "
                + $"| {OnRrm(selector.Name, null):0.0000} |");
        }

        Heading("Mixings", "Mixing", "Hit ratio on rrm");
        foreach (var mixing in Mixings.Names)
        {
            Console.WriteLine($"| {mixing} | {OnRrm(null, mixing):0.0000} |");
        }
    }

    public static void PrintMultiDec(BenchmarkOptions options)
    {
        var reference = ReferenceTable.Read(options, "thesis-results.tsv").Where(row => row["policy"] == "multidec-classic");
        Heading("MultiDEC on the server's policy: utility", "Trace", "multidec", "multidec-classic", "Simulator", "At least 98% of both");
        foreach (var row in reference)
        {
            var setup = new ReplayOptions { Topology = ThreeCaches(options), Policies = ["multidec", "multidec-classic"] };
            var results = ResultsOf(options.Trace(row["trace"]), setup);
            var (live, classic) = (results[0].Utility!.Value, results[1].Utility!.Value);
            var isClose = live >= 0.98 * Math.Max(classic, row.Number("value"));
            Console.WriteLine($"| {row["trace"]} | {live:0.000} | {classic:0.000} | {row["value"]} | {Verdict(isClose)} |");
        }
    }

    private static Topology ThreeCaches(BenchmarkOptions options) => Topology.Read(options.Trace("three-caches.json"));
}

using CacheGrid.Engine.Apps;
using CacheGrid.Engine.Memory;
using CacheGrid.Replay.Setup;
using CacheGrid.Replay.Simulation;
using static CacheGrid.Benchmarks.Replays.ReplayBenchmark;

namespace CacheGrid.Benchmarks.Replays;

/// <summary>Miss ratios on real traces, beside those of libCacheSim and BitFaster.Caching.</summary>
internal static class PeerFigures
{
    private const string Table = "peer-miss-ratios.tsv";

    // Choose no constant of the default policy by these.
    private static readonly string[] HeldOut = ["scarab-recs", "cloudphysics", "multi2"];
    private static readonly string[] NotPeers = ["trace", "entries", "belady"];

    private static readonly (string Policy, string Peer)[] Baselines =
    [
        ("lru", "lru"), ("belady", "belady"), ("fifo", "fifo"), ("arc", "arc"),
        ("sieve", "sieve"), ("s3fifo", "s3fifo"), ("lirs", "lirs"), ("tinylfu", "bitfaster-lfu"),
    ];

    public static void PrintBaselines(BenchmarkOptions options)
    {
        var results = ReplayRows(options, [.. Baselines.Select(baseline => baseline.Policy)]);
        Heading(
            "Baselines against their peers: differences in miss ratio",
            "Policy",
            "Rows equal to four decimals",
            "Mean",
            "Largest",
            "Where");
        foreach (var (policy, peer) in Baselines)
        {
            var gaps = results.Where(pair => pair.Result.Policy == policy)
                .Select(pair => (pair.Row, Gap: Math.Abs(1 - pair.Result.HitRatio - pair.Row.Number(peer))))
                .ToList();
            var (row, largest) = gaps.MaxBy(pair => pair.Gap);
            var equal = gaps.Count(pair => pair.Gap <= 0.00005 + 1e-12);
            var where = equal == gaps.Count ? "" : $"{row["trace"]}, {row["entries"]}";
            var mean = gaps.Average(pair => pair.Gap);
            Console.WriteLine($"| {policy} | {equal} of {gaps.Count} | {mean:0.0000} | {largest:0.0000} | {where} |");
        }
    }

    public static void PrintScore(BenchmarkOptions options)
    {
        var results = ReplayRows(options, ["dec"]);
        var peers = results[0].Row.Keys.Except(NotPeers).ToList();
        Heading("Miss ratios", "Trace", "Entries", "dec", "LRU", "Best peer", "Belady", "Fewer misses than LRU");
        foreach (var (row, result) in results)
        {
            var (misses, best) = (1 - result.HitRatio, peers.MinBy(row.Number)!);
            Console.WriteLine($"| {row["trace"]} | {row["entries"]} | {misses:0.0000} | {row["lru"]} "
                + $"| {row[best]} ({best}) | {row["belady"]} | {1 - (misses / row.Number("lru")):0.0%} |");
        }

        var scores = peers.Append("belady")
            .Select(peer => Score(peer, results.Select(pair => (pair.Row.Number(peer), pair.Row.Number("lru")))))
            .ToList();
        var dec = Score("dec", results.Select(pair => (1 - pair.Result.HitRatio, pair.Row.Number("lru"))));
        Heading("Score: the mean reduction of LRU's misses", "Policy", "Score", "Worst row, points behind LRU");
        foreach (var (policy, score, behind) in scores.Append(dec).OrderByDescending(policy => policy.Score))
        {
            Console.WriteLine($"| {policy} | {score:0.00%} | {100 * behind:0.00} |");
        }

        Console.WriteLine($"\ndec scores at least 15%: {Verdict(dec.Score >= 0.15)}. "
            + $"It is never more than half a point behind LRU: {Verdict(dec.Behind <= 0.005)}.");

        var heldOut = results.Where(pair => HeldOut.Contains(pair.Row["trace"])).ToList();
        var heldOutScores = peers.Select(peer => Score(peer, heldOut.Select(pair => (pair.Row.Number(peer), pair.Row.Number("lru")))))
            .Append(Score("dec", heldOut.Select(pair => (1 - pair.Result.HitRatio, pair.Row.Number("lru")))))
            .OrderByDescending(policy => policy.Score)
            .Select(policy => $"{policy.Policy} {policy.Score:0.0%}");
        Console.WriteLine($"On {string.Join(", ", HeldOut)} alone: {string.Join(", ", heldOutScores)}.");
    }

    public static void PrintSizes(BenchmarkOptions options)
    {
        Heading("With sizes, on nasa", "Memory", "dec", "GDSF", "LRU", "Within 1 point of GDSF",
            "Byte hits, optimize: bytes", "Byte hits, LRU", "At least LRU's");
        foreach (var memory in new long[] { 4 << 20, 16 << 20 })
        {
            var setup = new ReplayOptions { Capacities = [memory], CountsBytes = true, Policies = ["dec", "gdsf", "lru"] };
            var results = ResultsOf(options.Trace("nasa.csv.gz"), setup);
            var (dec, gdsf, lru) = (results[0], results[1], results[2]);
            var bytesSetup = setup with { Policies = ["dec"], App = setup.App with { Optimize = HitRatioKind.Bytes } };
            var forBytes = ResultsOf(options.Trace("nasa.csv.gz"), bytesSetup)[0];
            Console.WriteLine(
                $"| {ByteSize.Format(memory)} | {dec.HitRatio:0.0000} | {gdsf.HitRatio:0.0000} | {lru.HitRatio:0.0000} "
                + $"| {Verdict(dec.HitRatio >= gdsf.HitRatio - 0.01)} "
                + $"| {forBytes.ByteHitRatio:0.0000} | {lru.ByteHitRatio:0.0000} | {Verdict(forBytes.ByteHitRatio >= lru.ByteHitRatio)} |");
        }
    }

    private static (string Policy, double Score, double Behind) Score(string policy, IEnumerable<(double Misses, double Lru)> rows) =>
        (policy, rows.Average(row => 1 - (row.Misses / row.Lru)), Math.Max(0, rows.Max(row => row.Misses - row.Lru)));

    private static List<(Dictionary<string, string> Row, ReplayResult Result)> ReplayRows(BenchmarkOptions options, string[] policies) =>
    [
        .. ReferenceTable.Read(options, Table).GroupBy(row => row["trace"]).SelectMany(rows =>
            ResultsOf(
                options.Trace($"{rows.Key}.txt.gz"),
                new ReplayOptions { Capacities = [.. rows.Select(row => (long)row.Number("entries"))], Policies = policies })
                .Select(result => (rows.First(row => row.Number("entries") == result.Capacity), result))),
    ];
}

using System.Globalization;
using CacheGrid.Engine.Memory;
using CacheGrid.Replay.Simulation;

namespace CacheGrid.Replay.Reports;

/// <param name="TextColumns">How many columns, from the left, hold words and not numbers.</param>
internal sealed record TextTable(IReadOnlyList<string> Headings, IReadOnlyList<IReadOnlyList<string>> Rows, int TextColumns);

/// <summary>The words and figures that the terminal and the HTML report share. None of it is escaped.</summary>
internal sealed class ReportText(ReplayReport report)
{
    public string Summary
    {
        get
        {
            var warmup = report.Options.Warmup > 0 ? $" The first {Count(report.Options.Warmup)} warm the caches and are not counted." : "";
            var about = report.IsApproximate ? "about " : "";
            return $"{Count(report.Requests, "request")} for {about}{Count(report.Distinct, "name")}.{warmup}";
        }
    }

    /// <summary>What was skipped, repaired or assumed.</summary>
    public IEnumerable<string> Warnings => report.Problems
        .Select(problem => $"{(problem.Skipped ? "Skipped" : "Kept")} {Count(problem.Lines, "line")}: {problem.Reason}. "
            + $"The first is line {problem.FirstLine}{(problem.FirstText.Length > 0 ? $": {problem.FirstText}" : ".")}")
        .Concat(report.Notes);

    public TextTable Results
    {
        get
        {
            var results = report.Results;
            (string Heading, bool Shown, Func<ReplayResult, string> Cell)[] all =
            [
                ("Policy", true, result => result.Label),
                (CapacityHeading, true, result => Capacity(result.Capacity)),
                ("Hit ratio", true, result => Percent(result.HitRatio)),
                ("Byte hits", report.HasSizes, result => Percent(result.ByteHitRatio!.Value)),
                ("Utility", results[0].Utility is not null, result => Format(result.Utility, "0.000")),
                ("Misses", true, result => Count(result.Misses)),
                ("Link bytes", report.HasSizes && results.Any(result => result.Traffic is not null), LinkBytes),
                ("vs LRU", results.Any(result => Saving(result) is not null), result => Format(-Saving(result), "+0.0%;-0.0%;0.0%")),
                (report.IsApproximate ? "Regret (about)" : "Regret", results[0].Regret is not null, result => Count(result.Regret!.Value)),
                ("Prefetches", results.Any(result => result.Prefetches > 0), result => Count(result.Prefetches)),
                ("Used", results.Any(result => result.PrefetchesUsed is not null), PrefetchesUsed),
            ];
            var columns = all.Where(column => column.Shown).ToList();
            var rows = results.Select(result => columns.Select(column => column.Cell(result)).ToList());
            return new TextTable([.. columns.Select(column => column.Heading)], [.. rows], 1);
        }
    }

    /// <summary>Null without apps.</summary>
    public TextTable? Apps => report.Results.All(result => result.Apps is null) ? null : new TextTable(
        ["Policy", "App", CapacityHeading, "Hit ratio", "Mean allocation"],
        [.. report.Results.SelectMany(result => (result.Apps ?? []).Select(app => AppRow(result, app)))],
        2);

    public string CapacityHeading => report.Options.CountsBytes ? "Memory" : "Entries";

    public static string Count(long count) => count.ToString("N0", CultureInfo.InvariantCulture);

    public static string Percent(double ratio) => ratio.ToString("0.00%", CultureInfo.InvariantCulture);

    public string Capacity(long capacity) => report.Options.CountsBytes ? ByteSize.Format(capacity) : Count(capacity);

    /// <summary>The share of LRU's misses that the result avoids; null if there is no LRU to compare with.</summary>
    public double? Saving(ReplayResult result)
    {
        var lru = report.Results.FirstOrDefault(
            other => other.Policy == "lru" && other.Capacity == result.Capacity && other.Allocator == result.Allocator);
        return result.Policy != "lru" && lru is { Misses: > 0 } ? 1 - ((double)result.Misses / lru.Misses) : null;
    }

    private static string Format(double? number, string format) => number?.ToString(format, CultureInfo.InvariantCulture) ?? "";

    private static string PrefetchesUsed(ReplayResult result) => result.PrefetchesUsed is { } used ? Count(used) : "";

    private static string LinkBytes(ReplayResult result) => result.Traffic is { } traffic ? Count(traffic.LinkBytes) : "";

    private string[] AppRow(ReplayResult result, AppResult app) =>
        [result.Label, app.Name, Capacity(result.Capacity), Percent(app.HitRatio), Capacity((long)Math.Round(app.MeanAllocation))];

    private static string Count(long count, string noun) => $"{Count(count)} {noun}{(count == 1 ? "" : "s")}";
}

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
            return $"{Count(report.Requests, "request")} for {(report.IsApproximate ? "about " : "")}{Count(report.Distinct, "name")}.{warmup}";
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
                ("Byte hits", report.HasSizes, result => Percent(result.ByteHitRatio)),
                ("Utility", results[0].Utility is not null, result => result.Utility!.Value.ToString("0.000", CultureInfo.InvariantCulture)),
                ("Misses", true, result => Count(result.Misses)),
                ("vs LRU", results.Any(result => Saving(result) is not null), result => (-Saving(result))?.ToString("+0.0%;-0.0%;0.0%", CultureInfo.InvariantCulture) ?? ""),
                (report.IsApproximate ? "Regret (about)" : "Regret", results[0].Regret is not null, result => Count(result.Regret!.Value)),
                ("Prefetches", results.Any(result => result.Prefetches > 0), result => Count(result.Prefetches)),
                ("Used", results.Any(result => result.PrefetchesUsed is not null), result => result.PrefetchesUsed is { } used ? Count(used) : ""),
            ];
            var columns = all.Where(column => column.Shown).ToList();
            return new TextTable([.. columns.Select(column => column.Heading)], [.. results.Select(result => columns.Select(column => column.Cell(result)).ToList())], 1);
        }
    }

    /// <summary>Null without apps.</summary>
    public TextTable? Apps => report.Results.All(result => result.Apps is null) ? null : new TextTable(
        ["Policy", "App", CapacityHeading, "Hit ratio", "Mean allocation"],
        [.. report.Results.SelectMany(result => (result.Apps ?? []).Select(app =>
            new[] { result.Label, app.Name, Capacity(result.Capacity), Percent(app.HitRatio), Capacity((long)Math.Round(app.MeanAllocation)) }))],
        2);

    public string CapacityHeading => report.Options.CountsBytes ? "Memory" : "Entries";

    public static string Count(long count) => count.ToString("N0", CultureInfo.InvariantCulture);

    public static string Percent(double ratio) => ratio.ToString("0.00%", CultureInfo.InvariantCulture);

    public string Capacity(long capacity) => report.Options.CountsBytes ? ByteSize.Format(capacity) : Count(capacity);

    /// <summary>The share of LRU's misses that the result avoids; null if there is no LRU to compare with.</summary>
    public double? Saving(ReplayResult result) =>
        result.Policy != "lru" && report.Results.FirstOrDefault(other => other.Policy == "lru" && other.Capacity == result.Capacity && other.Allocator == result.Allocator) is { Misses: > 0 } lru
            ? 1 - ((double)result.Misses / lru.Misses)
            : null;

    private static string Count(long count, string noun) => $"{Count(count)} {noun}{(count == 1 ? "" : "s")}";
}

using System.Globalization;
using CacheGrid.Engine.Apps;
using CacheGrid.Replay.Simulation;
using CacheGrid.Replay.Workloads;
using CacheGrid.Testing;

namespace CacheGrid.Benchmarks.Prefetch;

/// <summary>Table 4 of Zameel's thesis: the mean, best and worst hit ratio of each place, at three capacities.</summary>
internal static class CampusTable
{
    private const int TrainingWeeks = 5;

    /// <summary>The thesis refills the whole cache every hour. This budget never runs out here.</summary>
    private const double Budget = 2;

    private static readonly int[] Percents = [20, 50, 80];

    private static readonly (string Policy, PrefetchMode Mode)[] Methods =
    [
        ("dec", PrefetchMode.Context), ("dec", PrefetchMode.Arima), ("dec", PrefetchMode.Off),
        ("lfu", PrefetchMode.Off), ("random", PrefetchMode.Off),
    ];

    public static void Print(TempFolder folder)
    {
        var users = (int)CampusWorkload.Users.Default;
        var trace = PrefetchBenchmark.Generate(folder["campus.csv"], new CampusWorkload());
        var places = Split(trace).OrderBy(place => place.Name, StringComparer.Ordinal).ToList();
        Console.WriteLine($"Hit ratio in percent after {TrainingWeeks} weeks, budget {Budget}: "
            + "mean (worst–best fifth of the counted gets).\n");
        Console.WriteLine("| Capacity | Place | `context` | `arima` | No prefetch | LFU | Random |\n"
            + "| --- | --- | --- | --- | --- | --- | --- |");
        foreach (var (percent, place) in Percents.SelectMany(percent => places.Select(place => (percent, place))))
        {
            var results = Methods.Select(method =>
                PrefetchBenchmark.Replay(place.Path, users * percent / 100, method.Policy, method.Mode, Budget, place.Warmup));
            Console.WriteLine($"| {percent}% | {place.Name} | {string.Join(" | ", results.Select(Cell))} |");
        }

        var context = PrefetchBenchmark.Replay(trace, users / 5, "dec", PrefetchMode.Context);
        var lfu = PrefetchBenchmark.Replay(trace, users / 5, "lfu");
        Console.WriteLine($"\nAll places at 20%, with no warm-up and the default budget: "
            + $"context {100 * context.HitRatio:0.0}, LFU {100 * lfu.HitRatio:0.0}.");
    }

    private static string Cell(ReplayResult result)
    {
        var ends = Enumerable.Range(1, 5).Select(fifth => result.Timeline[(result.Timeline.Count * fifth / 5) - 1]);
        TimelinePoint[] marks = [default, .. ends];
        var ratios = marks.Zip(marks.Skip(1), (from, to) => 100 * (to.Hits - from.Hits) / (to.Gets - from.Gets)).ToList();
        return $"{100 * result.HitRatio:0.0} ({ratios.Min():0}–{ratios.Max():0})";
    }

    /// <summary>A trace for each place, and how many of its requests fall in the training weeks.</summary>
    private static IEnumerable<(string Name, string Path, long Warmup)> Split(string path)
    {
        var trained = CampusWorkload.Start.AddDays(7 * TrainingWeeks);
        foreach (var place in File.ReadLines(path).Skip(1).Select(line => line.Split(',')).GroupBy(fields => fields[2]))
        {
            var part = $"{path}.{place.Key}.csv";
            File.WriteAllLines(part, place.Select(fields => $"{fields[0]},{fields[1]}").Prepend("time,name"));
            yield return (place.Key, part, place.Count(fields => DateTimeOffset.Parse(fields[0], CultureInfo.InvariantCulture) < trained));
        }
    }
}

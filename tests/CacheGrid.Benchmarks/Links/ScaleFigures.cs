using System.Text.Json;
using CacheGrid.Replay.Setup;
using CacheGrid.Replay.Workloads;
using CacheGrid.Testing;
using static CacheGrid.Benchmarks.Replays.ReplayBenchmark;

namespace CacheGrid.Benchmarks.Links;

/// <summary>The hit ratios of a grid too large to run as processes on one machine.</summary>
internal static class ScaleFigures
{
    /// <summary>
    /// 190 edges of 100 entries, under 9 regions of 2,000, under a hub of 10,000. Each edge dials its region and the hub.
    /// </summary>
    public static void PrintReplay(BenchmarkOptions options)
    {
        const int Edges = 190, Regions = 9, Names = 100_000;
        var sites = new Dictionary<string, object> { ["hub"] = new { entries = 10_000 } };
        for (var edge = 0; edge < Edges; edge++)
        {
            sites[$"region{edge % Regions}"] = new { entries = 2000 };
            var links = new Dictionary<string, int> { [$"region{edge % Regions}"] = 30, ["hub"] = 10 };
            sites[$"edge{edge}"] = new { entries = 100, links };
        }

        using var folder = new TempFolder();
        var (random, zipf, requests) = (new Random(1), new Zipf(Names, 0.9), options.Quick ? 300_000 : 2_000_000);
        File.WriteAllLines(folder["trace.csv"], Enumerable.Range(0, requests).Select(_ => random.Next(Edges))
            .Select(edge => $"{(zipf.Next(random) + (random.Next(2) * (1 + (edge % Regions)) * (Names / 10))) % Names},edge{edge}")
            .Prepend("name,site"));
        var topology = Topology.Parse(JsonSerializer.SerializeToElement(new { sites }));
        var setup = new ReplayOptions { Topology = topology, Policies = ["multidec", "mlru", "lazylru"] };

        Heading($"{sites.Count} sites replayed: {requests:N0} Zipf requests, half by a ranking that the region has to itself",
            "Policy", "Hit ratio", "Mean utility");
        foreach (var result in ResultsOf(folder["trace.csv"], setup))
        {
            Console.WriteLine($"| {result.Policy} | {result.HitRatio:0.000} | {result.Utility:0.0} |");
        }
    }
}

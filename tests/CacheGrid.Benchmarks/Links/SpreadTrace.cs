using System.IO.Compression;
using System.Text.Json;
using CacheGrid.Replay.Setup;
using CacheGrid.Replay.Simulation;
using CacheGrid.Testing;
using static CacheGrid.Benchmarks.Replays.ReplayBenchmark;

namespace CacheGrid.Benchmarks.Links;

/// <summary>A trace of names in which each get is at one of three sites, drawn at random, and each value has 8,000 bytes.</summary>
internal sealed class SpreadTrace : IDisposable
{
    public const int ValueBytes = 8000;
    public const string Hub = "hub";

    private readonly TempFolder _folder = new();

    public SpreadTrace(BenchmarkOptions options, string name, int maxGets)
    {
        var random = new Random(1);
        Name = name;
        var names = ReadLines(options.Trace($"{name}.txt.gz")).Take(maxGets);
        Gets = [.. names.Select(line => (line, Sites[random.Next(Sites.Length)]))];
        File.WriteAllLines(_folder["trace.csv"], Gets.Select(get => $"{get.Name},{get.Site},{ValueBytes}").Prepend("name,site,size"));
    }

    public static string[] Sites { get; } = ["a", "b", "c"];

    public string Name { get; }

    public (string Name, string Site)[] Gets { get; }

    public static IEnumerable<string> ReadLines(string path)
    {
        using var reader = new StreamReader(new GZipStream(File.OpenRead(path), CompressionMode.Decompress));
        while (reader.ReadLine() is { } line)
        {
            yield return line;
        }
    }

    /// <summary>Each site links to both others.</summary>
    public IReadOnlyList<ReplayResult> ReplayPeers(long entries, double utility, int seed, params string[] policies)
    {
        object Peer(string site) => new { entries, links = Sites.Where(other => other != site).ToDictionary(other => other, _ => utility) };
        return Replay(Sites.ToDictionary(site => site, Peer), seed, policies);
    }

    public ReplayResult ReplayChildren(long entries, long hubEntries)
    {
        var sites = Sites.ToDictionary(site => site, object (_) => new { entries, parent = Hub });
        sites[Hub] = new { entries = hubEntries };
        return Replay(sites, seed: 1, "pool")[0];
    }

    /// <summary>One cache takes all gets.</summary>
    public ReplayResult ReplayAlone(long entries) => ReplayChildren(entries: 0, hubEntries: entries);

    public void Dispose() => _folder.Dispose();

    private IReadOnlyList<ReplayResult> Replay(Dictionary<string, object> sites, int seed, params string[] policies)
    {
        var topology = Topology.Parse(JsonSerializer.SerializeToElement(new { sites }));
        return ResultsOf(_folder["trace.csv"], new ReplayOptions { Topology = topology, Policies = policies, Seed = seed });
    }
}

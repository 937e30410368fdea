using System.Text;
using CacheGrid.Replay.Setup;
using CacheGrid.Testing;
using static CacheGrid.Benchmarks.Replays.ReplayBenchmark;

namespace CacheGrid.Benchmarks.Links;

/// <summary>
/// The thesis's three caches and four users as seven processes, with nginx as the origin. A user is a site whose app has
/// no room for an entry, and a cache's app has room for as many as the topology says. Requests go one at a time.
/// </summary>
internal static class LiveThesisFigures
{
    /// <summary>An app learns only if 3% of its memory holds the shadow caches, so ten entries must add up to over 2 MB.</summary>
    private const int ValueBytes = 220 << 10;

    /// <summary>The policy draws at random, so one replay may be 5% from another.</summary>
    private const int Seeds = 16;

    /// <summary>Each is also a part by itself.</summary>
    public static string[] Traces { get; } = ["irm-users", "rrm-users"];

    public static async Task PrintAsync(BenchmarkOptions options)
    {
        var traces = Traces.Where(trace => options.Includes("thesis") || options.Includes(trace)).ToList();
        var topology = Topology.Read(options.Trace("three-caches.json"));
        using var folder = new TempFolder();
        using var origin = await NginxProcess.StartAsync(folder.Path, "access_log off; location / { expires 1d; try_files /value =404; }");
        origin.Publish("value", new string('x', ValueBytes));
        var nodes = new Dictionary<string, GridNode>();
        try
        {
            foreach (var site in topology.Sites.OrderByDescending(site => site.Capacity))
            {
                var others = site.Route.Where(reach => topology.Sites[reach.Cache] != site);
                var links = others.Select(reach => (Node: nodes[topology.Sites[reach.Cache].Name], reach.Utility)).ToList();
                var flags = links.SelectMany(link => link.Node.LinkThrough(link.Node.Process.Gateway, $",utility={link.Utility}"));
                nodes[site.Name] = await GridNode.StartAsync(site.Name, ["--memory", "8MB", .. flags]);
                await Task.WhenAll(links.Select(link => nodes[site.Name].WaitForLinkAsync(link.Node.Site)));
            }

            Heading("The thesis's network, live and replayed: mean utility of a get",
                "Trace", "Requests", "Entries held", "Live", $"Replay, mean of {Seeds} seeds", "Their range", "Within 5%");
            foreach (var trace in traces)
            {
                var lines = SpreadTrace.ReadLines(options.Trace($"{trace}.csv.gz")).Take(1 + (options.Quick ? 5000 : 10_000)).ToList();
                await File.WriteAllLinesAsync(folder["trace.csv"], lines);
                var replays = Enumerable.Range(1, Seeds)
                    .Select(seed => new ReplayOptions { Topology = topology, Policies = ["pool"], Seed = seed })
                    .Select(setup => ResultsOf(folder["trace.csv"], setup)[0].Utility!.Value)
                    .ToList();
                var replayed = replays.Average();

                await Task.WhenAll(topology.Sites.Select(site => AddAppAsync(nodes[site.Name], trace, site.Capacity, origin.Url)));
                var live = await PlayAsync(topology, nodes, trace, lines[1..]);
                var caches = topology.Sites.Where(site => site.Capacity > 0).Select(site => nodes[site.Name]);
                var held = await Task.WhenAll(caches.Select(async node => (await node.AppAsync(trace))["entries"]));
                Console.WriteLine(
                    $"| {trace} | {lines.Count - 1:N0} | {string.Join(", ", held.AsEnumerable())} | {live:0.00} | {replayed:0.00} "
                    + $"| {replays.Min():0.00} to {replays.Max():0.00} | {Verdict(Math.Abs(live - replayed) <= 0.05 * replayed)} |");
            }
        }
        finally
        {
            await Task.WhenAll(nodes.Values.Select(node => node.DisposeAsync().AsTask()));
        }
    }

    private static async Task AddAppAsync(GridNode node, string app, long entries, string origin)
    {
        if (entries == 0)
        {
            await PutAppAsync($$"""{ "prefix": "{{app}}/", "origin": "{{origin}}", "maxMemory": 1 }""");
            return;
        }

        // Measures what one entry costs, in an app of its own that tells no other site.
        await PutAppAsync($$"""{ "prefix": "{{app}}/", "scope": "site" }""");
        await node.PutAsync($"{app}/probe", new string('x', ValueBytes));
        await Eventually.TrueAsync(async () => (long)(await node.AppAsync(app))["usedBytes"]! > 0);
        var entryBytes = (long)(await node.AppAsync(app))["usedBytes"]!;
        await node.DeleteAsync($"{app}/probe");
        await PutAppAsync($$"""{ "prefix": "{{app}}/", "maxMemory": {{(long)((entries + 0.5) * entryBytes)}} }""");

        async Task PutAppAsync(string json)
        {
            using var content = new StringContent(json, Encoding.UTF8, "application/json");
            (await node.Process.Client.PutAsync($"v1/apps/{app}", content)).EnsureSuccessStatusCode();
        }
    }

    private static async Task<double> PlayAsync(Topology topology, Dictionary<string, GridNode> nodes, string app, List<string> requests)
    {
        var utilities = topology.Sites
            .SelectMany(site => site.Route, (site, reach) => (Key: (site.Name, topology.Sites[reach.Cache].Name), reach.Utility))
            .ToDictionary(link => link.Key, link => link.Utility);
        var total = 0.0;
        foreach (var fields in requests.Select(request => request.Split(',')))
        {
            var (_, holder) = await nodes[fields[1]].GetAsync($"{app}/{fields[0].PadLeft(5, '0')}");
            var source = holder ?? throw new InvalidOperationException($"The origin did not answer for {fields[0]}.");
            total += utilities.GetValueOrDefault((fields[1], source));
        }

        return total / requests.Count;
    }
}

using static CacheGrid.Benchmarks.Replays.ReplayBenchmark;

namespace CacheGrid.Benchmarks.Links;

/// <summary>What three sites of 4 MB move and gain together, live and replayed with as many entries as the nodes held.</summary>
internal static class PoolingFigures
{
    private const int QuickGets = 15_000;
    private const int ReplayedGets = 150_000;
    private const int Seeds = 3;
    private const double Near = 95;

    /// <summary>About what a node of 4 MB holds.</summary>
    private const int SiteEntries = 480;

    private static readonly string[] LiveTraces = ["web07", "sprite"];
    private static readonly string[] OtherTraces = ["multi2", "orm-busy", "scarab-recs", "youtube", "cloudphysics", "gli", "ps", "loop"];
    private static readonly string[] Rivals = ["multidec", "multidec-bsa", "bsa", "mlru", "lazylru"];

    public static async Task PrintPeersAsync(BenchmarkOptions options)
    {
        Heading("Three peers of utility 95: live (replayed)",
            "Trace", "Gets", "Entries", "Bytes moved for each byte missed", "Link bytes", "Origin loads", "Those of one node", "Ratio",
            "Utility", "Best rival");
        foreach (var trace in Spread(options))
        {
            var (live, entries) = await PlayAsync(trace, grid => grid.StartPeersAsync(Near), SpreadTrace.Sites[0]);
            var (alone, aloneEntries) = await PlayAsync(trace, grid => grid.StartAloneAsync(), SpreadTrace.Hub);
            var pooled = trace.ReplayPeers(entries, Near, seed: 1, "pool")[0];
            var (traffic, aloneLoads) = (pooled.Traffic!, trace.ReplayAlone(aloneEntries).Traffic!.OriginLoads);
            Console.WriteLine(
                $"| {trace.Name} | {trace.Gets.Length:N0} | {entries}, {aloneEntries} "
                + $"| {(live.LinkBytes + live.OriginBytes) / live.MissedBytes:0.000} "
                + $"({(double)(traffic.LinkBytes + traffic.OriginBytes) / traffic.MissedBytes:0.000}) "
                + $"| {live.LinkBytes:N0} ({traffic.LinkBytes:N0}) | {live.OriginLoads:N0} ({traffic.OriginLoads:N0}) "
                + $"| {alone.OriginLoads:N0} ({aloneLoads:N0}) "
                + $"| {(double)live.OriginLoads / alone.OriginLoads:0.000} ({(double)traffic.OriginLoads / aloneLoads:0.000}) "
                + $"| {live.Utility:0.00} ({pooled.Utility:0.00}) | {BestRival(trace, entries, Near)} |");
        }
    }

    public static async Task PrintFarPeersAsync(BenchmarkOptions options)
    {
        Heading("Three far peers: live (replayed)",
            "Trace", "Gets", "Link's utility", "Bytes moved for each byte missed", "Link bytes", "Utility", "Best rival");
        foreach (var trace in Spread(options))
        {
            foreach (var utility in new[] { 20, 50 })
            {
                var (live, entries) = await PlayAsync(trace, grid => grid.StartPeersAsync(utility), SpreadTrace.Sites[0]);
                var pooled = trace.ReplayPeers(entries, utility, seed: 1, "pool")[0];
                Console.WriteLine(
                    $"| {trace.Name} | {trace.Gets.Length:N0} | {utility} | {(live.LinkBytes + live.OriginBytes) / live.MissedBytes:0.00} "
                    + $"| {live.LinkBytes:N0} ({pooled.Traffic!.LinkBytes:N0}) | {live.Utility:0.00} ({pooled.Utility:0.00}) "
                    + $"| {BestRival(trace, entries, utility)} |");
            }
        }
    }

    public static async Task PrintChildrenAsync(BenchmarkOptions options)
    {
        Heading("Three children of a hub: live (replayed)",
            "Trace", "Gets", "Link bytes for each byte missed", "Link bytes", "Origin loads");
        foreach (var trace in Spread(options))
        {
            var (live, entries) = await PlayAsync(trace, grid => grid.StartChildrenAsync(), SpreadTrace.Sites[0]);
            var traffic = trace.ReplayChildren(entries, hubEntries: entries).Traffic!;
            Console.WriteLine(
                $"| {trace.Name} | {trace.Gets.Length:N0} "
                + $"| {live.LinkBytes / live.MissedBytes:0.000} ({(double)traffic.LinkBytes / traffic.MissedBytes:0.000}) "
                + $"| {live.LinkBytes:N0} ({traffic.LinkBytes:N0}) | {live.OriginLoads:N0} ({traffic.OriginLoads:N0}) |");
        }
    }

    public static void PrintReplay(BenchmarkOptions options)
    {
        Heading($"Three peers of {SiteEntries} entries, replayed",
            "Trace", "Link's utility", "Bytes moved for each byte missed", "Origin loads over one node's", "Utility", "Best rival");
        foreach (var name in Chosen(options, [.. LiveTraces, .. OtherTraces]))
        {
            using var trace = new SpreadTrace(options, name, options.Quick ? QuickGets : ReplayedGets);
            var aloneLoads = trace.ReplayAlone(SpreadTrace.Sites.Length * SiteEntries).Traffic!.OriginLoads;
            foreach (var utility in new[] { 20, 50, Near })
            {
                var runs = Enumerable.Range(1, Seeds).Select(seed => trace.ReplayPeers(SiteEntries, utility, seed, "pool")[0]).ToList();
                var moved = runs.Select(run => run.Traffic!).Average(run => (double)(run.LinkBytes + run.OriginBytes) / run.MissedBytes);
                Console.WriteLine(
                    $"| {name} | {utility} | {moved:0.00} | {runs.Average(run => run.Traffic!.OriginLoads) / aloneLoads:0.00} "
                    + $"| {runs.Average(run => run.Utility):0.00} | {BestRival(trace, SiteEntries, utility)} |");
            }
        }
    }

    private static IEnumerable<string> Chosen(BenchmarkOptions options, string[] traces) =>
        traces.Any(options.Includes) ? traces.Where(options.Includes) : traces;

    private static IEnumerable<SpreadTrace> Spread(BenchmarkOptions options)
    {
        foreach (var name in Chosen(options, LiveTraces))
        {
            using var trace = new SpreadTrace(options, name, options.Quick ? QuickGets : int.MaxValue);
            yield return trace;
        }
    }

    private static async Task<(LiveCounts Counts, long Entries)> PlayAsync(SpreadTrace trace, Func<CountedGrid, Task> start, string site)
    {
        await using var grid = new CountedGrid();
        await start(grid);
        return (await grid.PlayAsync(trace), await grid.EntriesAsync(site));
    }

    private static string BestRival(SpreadTrace trace, long entries, double utility)
    {
        var best = Enumerable.Range(1, Seeds)
            .SelectMany(seed => trace.ReplayPeers(entries, utility, seed, Rivals))
            .GroupBy(result => result.Policy, (policy, runs) => (Policy: policy, Utility: runs.Average(run => run.Utility)))
            .MaxBy(rival => rival.Utility);
        return $"{best.Utility:0.00} {best.Policy}";
    }
}

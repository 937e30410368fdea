namespace CacheGrid.Benchmarks.Links;

internal sealed class GridBenchmark : IBenchmark
{
    public string Name => "grid";

    public string Description =>
        "Linked sites: gets over a failing link, invalidation delay, the thesis's network live, pooling, and large grids. " +
        "Parts: outage, invalidation, link-bytes, large-value, max-rate, thesis (irm-users, rrm-users), scale, replay; " +
        "peers, far-peers, children and pooling, each of which may be given with the names of traces";

    public async Task RunAsync(BenchmarkOptions options, CancellationToken cancellation)
    {
        (string Part, Func<BenchmarkOptions, Task> Print)[] parts =
        [
            ("outage", OutageFigures.PrintAsync),
            ("invalidation", InvalidationFigures.PrintAsync),
            ("thesis", LiveThesisFigures.PrintAsync),
            ("peers", PoolingFigures.PrintPeersAsync),
            ("far-peers", PoolingFigures.PrintFarPeersAsync),
            ("children", PoolingFigures.PrintChildrenAsync),
            ("pooling", _ => Task.Run(() => PoolingFigures.PrintReplay(options), cancellation)),
            ("link-bytes", ThinLinkFigures.PrintBytesAsync),
            ("large-value", ThinLinkFigures.PrintLargeValueAsync),
            ("max-rate", ThinLinkFigures.PrintRateAsync),
            ("scale", _ => Task.Run(() => LargeTreeFigures.Print(options), cancellation)),
            ("replay", _ => Task.Run(() => ScaleFigures.PrintReplay(options), cancellation)),
        ];
        bool IsWanted(string part) => options.Includes(part) || (part == "thesis" && LiveThesisFigures.Traces.Any(options.Includes));
        foreach (var (_, print) in parts.Where(part => IsWanted(part.Part)))
        {
            cancellation.ThrowIfCancellationRequested();
            await print(options);
        }
    }

    internal static double Percentile(List<double> samples, double share) =>
        samples.Order().ElementAt(Math.Min(samples.Count - 1, (int)(samples.Count * share)));
}

namespace CacheGrid.Benchmarks.Nimble;

internal sealed class NimbleBenchmark : IBenchmark
{
    private static readonly (string Part, string Traffic, string Policy)[] Kinds =
        [("fifo", TargetCase.Sensors, "fifo"), ("dec", TargetCase.Sensors, "dec"), ("zipf", "Zipf", "dec")];
    private static readonly (int Capacity, int Unit)[] Sizes = [(250, 25), (1000, 25), (1000, 100), (TargetCase.LargeCapacity, 5000)];

    public string Name => "nimble";

    public string Description => "Allocation for hit-ratio targets. Parts: fifo, dec, zipf, large, federation, start, cost, throughput.";

    public async Task RunAsync(BenchmarkOptions options, CancellationToken cancellation)
    {
        var cases =
            from kind in Kinds
            from size in Sizes
            where options.Includes(size.Capacity == TargetCase.LargeCapacity ? "large" : kind.Part)
            select new TargetCase(kind.Traffic, kind.Policy, size.Capacity, size.Unit);
        TargetFigures.Print([.. cases], options.Quick);
        if (options.Includes("federation"))
        {
            FederationFigures.Print();
        }

        if (options.Includes("start"))
        {
            await StartFigures.PrintAsync(options.Quick, cancellation);
        }

        if (options.Includes("cost"))
        {
            CostFigures.Print();
        }

        if (options.Includes("throughput"))
        {
            await ThroughputFigures.PrintAsync(options.Quick, cancellation);
        }
    }
}

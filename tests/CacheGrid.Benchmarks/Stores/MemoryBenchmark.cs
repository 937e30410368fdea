using CacheGrid.Engine.Memory;

namespace CacheGrid.Benchmarks.Stores;

/// <summary>What running servers spend on entries, measured from outside: resident memory, and the names still present.</summary>
internal sealed class MemoryBenchmark : IBenchmark
{
    private const int LimitMegabytes = 256;
    private const long LimitBytes = LimitMegabytes << 20;
    private const int Entries = 1_000_000;
    private const int SmallBytes = 100;

    private static readonly Func<int, Task<MeasuredServer>>[] Servers =
        [MeasuredServer.StartNodeAsync, MeasuredServer.StartRedisAsync, MeasuredServer.StartMemcachedAsync];

    public string Name => "memory";

    public string Description => "Bytes an entry and payload within a limit, beside Redis and memcached. Parts: entries, sizes, extremes";

    public async Task RunAsync(BenchmarkOptions options, CancellationToken cancellation)
    {
        if (options.Includes("entries"))
        {
            await PrintEntriesAsync();
        }

        if (options.Includes("sizes"))
        {
            await PrintPhasesAsync(Servers, [SmallBytes, 100 << 10, SmallBytes], cancellation);
        }

        if (options.Includes("extremes"))
        {
            await PrintPhasesAsync(Servers[..1], [0, 1 << 20, 64 << 20, 2 << 10], cancellation);
            await LargestWriters.PrintAsync(LimitMegabytes);
        }
    }

    private static async Task PrintEntriesAsync()
    {
        Console.WriteLine($"\n{Entries:N0} entries with {MeasuredServer.NameBytes}-byte names, {SmallBytes}-byte values and a lifetime\n");
        Console.WriteLine("| Server | Growth of resident memory an entry, beyond name and value |\n| --- | --- |");
        foreach (var start in Servers)
        {
            await using var server = await start(LimitMegabytes);

            // Rewriting a few names first gets code compiled and buffers made, which no entry should be charged for.
            for (var round = 0; round < 200; round++)
            {
                server.Write(0, 1000, SmallBytes);
            }

            var before = server.ResidentBytes;
            server.Write(0, Entries, SmallBytes);
            var bytes = (double)(server.ResidentBytes - before) / server.CountPresent(0, Entries);
            Console.WriteLine($"| {server.Name} | {bytes - MeasuredServer.NameBytes - SmallBytes:0.0} |");
        }
    }

    private static async Task PrintPhasesAsync(Func<int, Task<MeasuredServer>>[] servers, int[] lengths, CancellationToken cancellation)
    {
        Console.WriteLine($"\nA limit of {LimitMegabytes} MB, overfilled with values of each size in turn\n");
        MarkdownTable.Header(
            "Server", "Values", "Names and values, of the limit", "Of this size", "Rest of the limit, an entry", "Peak resident");
        foreach (var start in servers)
        {
            await using var server = await start(LimitMegabytes);
            var phases = new List<(int First, int Count, int Length)>();
            foreach (var length in lengths)
            {
                cancellation.ThrowIfCancellationRequested();

                // No server spends under 32 bytes an entry, so this writes at least one and a half times what fits.
                var count = (int)(LimitBytes * 3 / 2 / (MeasuredServer.NameBytes + length + 32)) + 1;
                var first = phases.Sum(phase => phase.Count);
                server.Write(first, count, length);
                phases.Add((first, count, length));

                var present = phases
                    .Select(phase => (Count: server.CountPresent(phase.First, phase.Count), Bytes: MeasuredServer.NameBytes + phase.Length))
                    .ToList();
                var (entries, payload) = (present.Sum(phase => phase.Count), present.Sum(phase => (double)phase.Count * phase.Bytes));
                var ofThisSize = present.Where(phase => phase.Bytes == present[^1].Bytes).Sum(phase => (double)phase.Count * phase.Bytes);
                Console.WriteLine(
                    $"| {server.Name} | {ByteSize.Format(length)} | {payload / LimitBytes:0.0%} | {ofThisSize / LimitBytes:0.0%} "
                    + $"| {(LimitBytes - payload) / entries:0.0} | {server.PeakResidentBytes >> 20} MB |");
            }
        }
    }
}

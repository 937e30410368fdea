using System.Diagnostics;
using CacheGrid.Client;
using CacheGrid.Testing;
using StackExchange.Redis;

namespace CacheGrid.Benchmarks.Clients;

/// <summary>The SDK with a node beside StackExchange.Redis with Redis: both clients in this process, with default settings.</summary>
internal sealed class ClientBenchmark : IBenchmark
{
    private const int Callers = 256;
    private const int NearNames = 1000;

    private static readonly string[] Names = [.. Enumerable.Range(0, 10_000).Select(number => $"sensors/{number:D8}")];
    private static readonly byte[] Value = new byte[100];
    private static readonly TimeSpan Turn = TimeSpan.FromMilliseconds(400);

    public string Name => "client";

    public string Description => "The SDK beside StackExchange.Redis. Parts: throughput, latency, near";

    public async Task RunAsync(BenchmarkOptions options, CancellationToken cancellation)
    {
        await using var node = await NodeProcess.StartAsync();
        using var server = await RedisProcess.StartAsync();
        await using var cache = await CacheGridClient.ConnectAsync(node.Gateway.ToString(), null, cancellation);
        await using var connection = await ConnectionMultiplexer.ConnectAsync(server.EndPoint.ToString());
        var redis = connection.GetDatabase();
        Func<string, ValueTask>[] puts =
        [
            name => cache.PutAsync(name, Value, null, CancellationToken.None),
            name => new(redis.StringSetAsync(name, Value)),
        ];
        Func<string, ValueTask>[] gets =
        [
            async name => Check((await cache.GetBytesAsync(name, CancellationToken.None)).Value.Length),
            async name => Check((await redis.StringGetAsync(name)).Length()),
        ];
        await Task.WhenAll(puts.SelectMany(put => Names.Select(name => put(name).AsTask())));

        var rounds = options.Quick ? 3 : 9;
        Console.WriteLine($"{Value.Length}-byte values; medians of {rounds} turns\n");
        MarkdownTable.Header("Case", "SDK", "StackExchange.Redis", "Ratio");
        if (options.Includes("throughput"))
        {
            await CompareAsync($"Get, {Callers} callers, calls/s", gets, RateAsync, rounds, cancellation);
            await CompareAsync($"Put, {Callers} callers, calls/s", puts, RateAsync, rounds, cancellation);
        }

        if (options.Includes("latency"))
        {
            await CompareAsync("Get, one caller, median µs", gets, LatencyAsync, rounds, cancellation);
        }

        if (options.Includes("near"))
        {
            await MeasureNearAsync(node, rounds, cancellation);
        }
    }

    private static void Check(long length) => ArgumentOutOfRangeException.ThrowIfNotEqual(length, Value.Length);

    private static double Median(IEnumerable<double> samples) => samples.Order().ToList() is var sorted ? sorted[sorted.Count / 2] : 0;

    /// <summary>
    /// The clients take turns, so that a drift in the machine's speed falls on both. The first turns let the compilers finish.
    /// </summary>
    private static async Task CompareAsync(
        string title,
        Func<string, ValueTask>[] calls,
        Func<Func<string, ValueTask>, Task<double>> measure,
        int rounds,
        CancellationToken cancellation)
    {
        const int WarmUpRounds = 8;
        List<double> ours = [], theirs = [];
        for (var round = 0; round < WarmUpRounds + rounds; round++)
        {
            cancellation.ThrowIfCancellationRequested();
            ours.Add(await measure(calls[0]));
            theirs.Add(await measure(calls[1]));
        }

        var (own, peer) = (Median(ours.Skip(WarmUpRounds)), Median(theirs.Skip(WarmUpRounds)));
        Console.WriteLine($"| {title} | {own:N0} | {peer:N0} | {own / peer:F2} |");
    }

    private static async Task<double> RateAsync(Func<string, ValueTask> call)
    {
        var clock = Stopwatch.StartNew();
        var counts = await Task.WhenAll(Enumerable.Range(0, Callers).Select(async caller =>
        {
            var count = 0;
            for (; count % 16 != 0 || clock.Elapsed < Turn; count++)
            {
                await call(Names[(caller + (count * Callers)) % Names.Length]);
            }

            return count;
        }));
        return counts.Sum() / clock.Elapsed.TotalSeconds;
    }

    private static async Task<double> LatencyAsync(Func<string, ValueTask> call)
    {
        var samples = new List<double>();
        for (var clock = Stopwatch.StartNew(); clock.Elapsed < Turn;)
        {
            var start = Stopwatch.GetTimestamp();
            await call(Names[samples.Count % Names.Length]);
            samples.Add(Stopwatch.GetElapsedTime(start).TotalMicroseconds);
        }

        return Median(samples);
    }

    private static async Task MeasureNearAsync(NodeProcess node, int rounds, CancellationToken cancellation)
    {
        const int Gets = 2_000_000;
        var options = new CacheGridOptions { NearCacheBytes = 16 << 20 };
        await using var cache = await CacheGridClient.ConnectAsync(node.Gateway.ToString(), options, cancellation);
        var names = Names[..NearNames];
        await Eventually.TrueAsync(async () => (await cache.GetManyAsync<byte[]>(names, cancellation)).All(result => result.IsNear));
        List<double> nanoseconds = [], bytes = [];
        long hits = 0;
        for (var round = 0; round < rounds; round++)
        {
            var (start, allocated) = (Stopwatch.GetTimestamp(), GC.GetTotalAllocatedBytes(precise: true));
            for (var get = 0; get < Gets; get++)
            {
                hits += (await cache.GetBytesAsync(Names[get % NearNames], cancellation)).IsNear ? 1 : 0;
            }

            nanoseconds.Add(Stopwatch.GetElapsedTime(start).TotalNanoseconds / Gets);
            bytes.Add((double)(GC.GetTotalAllocatedBytes(precise: true) - allocated) / Gets);
        }

        var cost = $"{Median(nanoseconds):F0} ns and {Median(bytes):F2} bytes allocated per get";
        Console.WriteLine($"\nNear cache, {NearNames} names: {cost}; {(double)hits / Gets / rounds:P2} hits");
    }
}

using System.Text.Json;
using CacheGrid.Testing;

namespace CacheGrid.Benchmarks.Resp;

/// <summary>The RESP door beside Redis, Garnet and memcached, each at its defaults but for memory.</summary>
internal sealed class SpeedBenchmark : IBenchmark
{
    private const int Names = 100_000;
    private const int Pipelined = 750_000;
    private const int Unpipelined = 50_000;

    private static readonly string Garnet = Environment.GetEnvironmentVariable("GARNET_SERVER") ?? "garnet-server";

    public string Name => "speed";

    public string Description => "RESP beside Redis, Garnet and memcached. Parts: pipelined, unpipelined, evicting, scaling, release";

    public async Task RunAsync(BenchmarkOptions options, CancellationToken cancellation)
    {
        var turns = new Turns(options.Quick ? 1 : 5, cancellation);
        Console.WriteLine($"100-byte values; medians of {turns.Rounds} turn(s) after a warm-up");
        if (options.Includes("pipelined") || options.Includes("unpipelined"))
        {
            await CompareRoomyAsync(turns, options);
        }

        if (options.Includes("evicting"))
        {
            await CompareEvictingAsync(turns);
        }

        if (options.Includes("scaling"))
        {
            await MeasureScalingAsync(turns);
        }

        if (options.Only.Contains("release") || (options.Includes("release") && options.Release is not null))
        {
            var program = options.Release ?? throw new FileNotFoundException("Give the cachegrid program to compare with in --release.");
            await ReleaseComparison.RunAsync(turns, program);
        }
    }

    private static Contender As(string name, PeerProcess peer) => new(name, peer.EndPoint, peer.Process.Id);

    private static Contender As(NodeProcess node) => new("CacheGrid", node.Resp, node.Id);

    /// <summary>Each run gets new seeds, the same for every server, so that no run finds the last one's names waiting.</summary>
    private static Func<Contender, Task<Sample>> Repeat(MixedLoad load, int requests)
    {
        var runs = new Dictionary<Contender, int>();
        return server => Task.FromResult(load.Run(server, requests, seed: runs[server] = runs.GetValueOrDefault(server) + 1));
    }

    private static async Task CompareRoomyAsync(Turns turns, BenchmarkOptions options)
    {
        using var redis = await RedisProcess.StartAsync();
        using var garnet = await PeerProcess.StartGarnetAsync(Garnet);
        await using var node = await NodeProcess.StartAsync();
        Contender[] servers = [As("Redis", redis), As("Garnet", garnet), As(node)];
        foreach (var server in servers)
        {
            // Fifteen draws a name leave none of them out.
            await RedisBenchmarkTool.RunAsync(server, "set", 32, 15 * Names);
        }

        Console.WriteLine($"\nredis-benchmark, 50 connections, {Names:N0} names\n\n{Turns.Header}");
        if (options.Includes("pipelined"))
        {
            await turns.CompareAsync("SET, pipeline 32", servers, server => RedisBenchmarkTool.RunAsync(server, "set", 32, Pipelined));
            await turns.CompareAsync("GET, pipeline 32", servers, server => RedisBenchmarkTool.RunAsync(server, "get", 32, Pipelined));
        }

        if (options.Includes("unpipelined"))
        {
            await turns.CompareAsync("GET, no pipeline", servers, server => RedisBenchmarkTool.RunAsync(server, "get", 1, Unpipelined));
        }
    }

    private static async Task CompareEvictingAsync(Turns turns)
    {
        using var redis = await RedisProcess.StartAsync("--maxmemory", "64mb", "--maxmemory-policy", "allkeys-lfu");
        using var garnet = await PeerProcess.StartGarnetAsync(Garnet, "--memory", "64m", "--page", "1m");
        using var memcached = await PeerProcess.StartMemcachedAsync("-m", "64");
        await using var node = await NodeProcess.StartAsync("--memory", "64MB");
        Contender[] servers =
            [As("Redis", redis), As("Garnet", garnet), As("memcached", memcached) with { SpeaksMemcached = true }, As(node)];
        var load = new MixedLoad(Names: 4_000_000) { SetShare = 0.1, Skew = 3 };
        Array.ForEach(servers, server => load.Fill(server, 600_000));

        Console.WriteLine($"\nA full cache of 64 MB, {load.Names:N0} skewed names, 50 connections, pipeline 32; Redis with allkeys-lfu");
        Console.WriteLine($"\n{Turns.Header}");
        await turns.CompareAsync("90% gets", servers, Repeat(load, Pipelined));
        await turns.CompareAsync("Only sets", servers, Repeat(load with { SetShare = 1 }, Pipelined / 3));
    }

    private static async Task MeasureScalingAsync(Turns turns)
    {
        var basic = new MixedLoad(Names) { SetShare = 0.1 };
        (string Title, MixedLoad Less, MixedLoad More)[] cases =
        [
            ("100,000 to 1,000,000 entries", basic, basic with { Names = 10 * Names }),
            ("99 to 990 apps", basic with { Apps = 99 }, basic with { Apps = 990 }),
            ("50 to 500 connections", basic, basic with { Connections = 500 }),
            ("500 to 5,000 connections", basic with { Connections = 500 }, basic with { Connections = 5000 }),
        ];

        Console.WriteLine("\n90% gets, pipeline 32\n");
        Console.WriteLine("| Growth | Server CPU µs per request before | After | Ratio |\n| --- | --- | --- | --- |");
        foreach (var (title, less, more) in cases)
        {
            await using NodeProcess small = await StartFilledAsync(less), large = await StartFilledAsync(more);
            var costs = await turns.MeasureAsync([() => Repeat(less, Pipelined)(As(small)), () => Repeat(more, Pipelined)(As(large))]);
            var (before, after) = (costs[0].ServerMicroseconds, costs[1].ServerMicroseconds);
            Console.WriteLine($"| {title} | {before:F2} | {after:F2} | {after / before:F2} |");
        }

        static async Task<NodeProcess> StartFilledAsync(MixedLoad load)
        {
            var byName = Enumerable.Range(0, load.Apps).ToDictionary(app => $"a{app}", app => new { prefix = $"a{app:D3}/" });
            var apps = JsonSerializer.Serialize(byName);
            var node = await NodeProcess.StartAsync(new Dictionary<string, string> { ["CACHEGRID_APPS"] = apps });
            load.Fill(As(node), load.Names);
            return node;
        }
    }
}

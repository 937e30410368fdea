using System.Globalization;
using System.Net;
using System.Net.Http.Json;
using System.Text.Json.Nodes;
using CacheGrid.Replay.Requests;
using CacheGrid.Replay.Traces;
using CacheGrid.Testing;

namespace CacheGrid.Benchmarks.Resp;

/// <summary>Plays traces through running servers: a get, then a put if it missed.</summary>
internal sealed class HitsBenchmark : IBenchmark
{
    /// <summary>The size of every value in a trace without sizes.</summary>
    private const int UniformBytes = 1024;

    private static readonly (string Trace, int Megabytes)[] BesideRedis =
        [("web07.txt.gz", 4), ("web07.txt.gz", 8), ("nasa.csv.gz", 4), ("nasa.csv.gz", 16)];
    private static readonly (string Trace, int Megabytes)[] BesideReplay =
    [
        ("web07.txt.gz", 4), ("web07.txt.gz", 8), ("youtube.txt.gz", 4), ("multi2.txt.gz", 4), ("cloudphysics.txt.gz", 16),
    ];

    public string Name => "hits";

    public string Description => "Hit ratios of a running node beside Redis and beside the replay. Needs --traces. Parts: redis, replay";

    public async Task RunAsync(BenchmarkOptions options, CancellationToken cancellation)
    {
        if (options.Includes("redis"))
        {
            Console.WriteLine("| Trace | Memory | CacheGrid | Expert followed | Redis allkeys-lru | Redis allkeys-lfu |");
            Console.WriteLine("| --- | --- | --- | --- | --- | --- |");
            foreach (var (trace, megabytes) in BesideRedis)
            {
                cancellation.ThrowIfCancellationRequested();
                var path = options.Trace(trace);
                var (ours, expert, _) = await PlayThroughNodeAsync(path, megabytes);
                var lru = await PlayThroughRedisAsync(path, megabytes, "allkeys-lru");
                var lfu = await PlayThroughRedisAsync(path, megabytes, "allkeys-lfu");
                Console.WriteLine($"| {trace} | {megabytes} MB | {ours:F4} | {expert} | {lru:F4} | {lfu:F4} |");
            }
        }

        if (options.Includes("replay"))
        {
            Console.WriteLine("\n| Trace | Memory | Entries | Running node | Replayed dec | Difference in points |");
            Console.WriteLine("| --- | --- | --- | --- | --- | --- |");
            foreach (var (trace, megabytes) in BesideReplay)
            {
                cancellation.ThrowIfCancellationRequested();
                var (live, _, entries) = await PlayThroughNodeAsync(options.Trace(trace), megabytes);
                var report = await Cli.RunAsync("replay", options.Trace(trace), "--entries", $"{entries}", "--policy", "dec", "--json");
                var replayed = (double)JsonNode.Parse(report.Output)!["results"]![0]!["hitRatio"]!;
                var points = 100 * (live - replayed);
                Console.WriteLine($"| {trace} | {megabytes} MB | {entries:N0} | {live:F4} | {replayed:F4} | {points:+0.00;-0.00} |");
            }
        }
    }

    private static async Task<(double HitRatio, string Expert, long Entries)> PlayThroughNodeAsync(string path, int megabytes)
    {
        await using var node = await NodeProcess.StartAsync("--memory", $"{megabytes}MB");
        var hitRatio = Play(path, node.Resp);
        var app = (await node.Client.GetFromJsonAsync<JsonNode>("v1/status"))!["apps"]![0]!;
        return (hitRatio, (string)app["expert"]!, (long)app["entries"]!);
    }

    /// <summary>
    /// Redis counts its own start-up memory against <c>maxmemory</c> and a node does not, so Redis is given that much more.
    /// </summary>
    private static async Task<double> PlayThroughRedisAsync(string path, int megabytes, string policy)
    {
        using var redis = await RedisProcess.StartAsync("--maxmemory-policy", policy);
        using (var client = new RespClient(redis.EndPoint))
        {
            var lines = client.Call("INFO", "memory").Text!.Split("\r\n");
            var used = lines.Single(line => line.StartsWith("used_memory:", StringComparison.Ordinal));
            var emptyBytes = long.Parse(used.Split(':')[1], CultureInfo.InvariantCulture);
            client.Call("CONFIG", "SET", "maxmemory", ((long)megabytes << 20) + emptyBytes);
        }

        return Play(path, redis.EndPoint);
    }

    /// <summary>A value that a server refuses as too large stays a miss.</summary>
    private static double Play(string path, IPEndPoint server)
    {
        using var trace = Trace.Open(path);
        using var client = new RespClient(server);
        var (gets, hits, isPutPending) = (0, 0, false);
        foreach (var request in trace.Requests())
        {
            // A put travels with the next get, which halves the round trips and changes no order.
            var name = request.Name.ToArray();
            client.Queue("GET", name);
            if (isPutPending)
            {
                client.Read();
            }

            var reply = client.Read();
            isPutPending = reply.IsError ? throw new InvalidOperationException($"A get failed: {reply}") : reply.IsNil;
            (gets, hits) = (gets + 1, hits + (reply.IsNil ? 0 : 1));
            if (isPutPending)
            {
                client.Queue("SET", name, new byte[trace.Has(TraceFields.Size) ? request.Size : UniformBytes]);
            }
        }

        return (double)hits / gets;
    }
}

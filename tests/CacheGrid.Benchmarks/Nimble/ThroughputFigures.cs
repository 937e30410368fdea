using System.Text.Json;
using CacheGrid.Benchmarks.Resp;
using CacheGrid.Testing;
using Settings = System.Collections.Generic.Dictionary<string, string>;

namespace CacheGrid.Benchmarks.Nimble;

/// <summary>
/// Real servers under one load: Redis, a node that hardly ever allocates, and one that allocates and trains ten times as often
/// as usual.
/// </summary>
internal static class ThroughputFigures
{
    private const int Requests = 1_500_000;

    public static async Task PrintAsync(bool quick, CancellationToken cancellation)
    {
        var load = new MixedLoad(100_000) { Apps = 3, SetShare = 0.1, Skew = 3 };
        using var redis = await RedisProcess.StartAsync();
        await using NodeProcess plain = await StartAsync(load, target: null, "86400"), learning = await StartAsync(load, target: 0.95, "1");
        Contender[] servers =
        [
            new("Redis", redis.EndPoint, redis.Process.Id),
            new("No targets or training", plain.Resp, plain.Id),
            new("Targets, every second", learning.Resp, learning.Id),
        ];
        Array.ForEach(servers, server => load.Fill(server, load.Names));

        Console.WriteLine($"\n{Turns.Header}");
        var turns = new Turns(quick ? 3 : 5, cancellation);
        await turns.CompareAsync("90% gets, pipeline 32", servers, server => Task.FromResult(load.Run(server, Requests, seed: 1)));
    }

    private static Task<NodeProcess> StartAsync(MixedLoad load, double? target, string interval) => NodeProcess.StartAsync(new Settings
    {
        ["CACHEGRID_APPS"] = JsonSerializer.Serialize(
            Enumerable.Range(0, load.Apps).ToDictionary(app => $"a{app}", app => new { prefix = $"a{app:D3}/", targetHitRatio = target })),
        ["CACHEGRID_ALLOCATION_INTERVAL_SECONDS"] = interval,
    });
}

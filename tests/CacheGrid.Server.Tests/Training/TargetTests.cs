using System.Net.Http.Json;
using System.Text.Json.Nodes;
using CacheGrid.Testing;

namespace CacheGrid.Server.Tests.Training;

public sealed class TargetTests
{
    private const int Names = 1000;

    [Fact]
    public async Task A_node_meets_a_target_in_little_memory_under_a_flood_and_reports_one_it_cannot_reach()
    {
        // Twelve apps make an even share far too small for the target.
        var apps = new JsonObject(Enumerable.Range(0, 10).Select(app =>
            KeyValuePair.Create<string, JsonNode?>($"idle{app}", new JsonObject { ["prefix"] = $"idle{app}/" })))
        {
            ["gas"] = new JsonObject { ["prefix"] = "gas/", ["targetHitRatio"] = 0.8 },
            ["video"] = new JsonObject { ["prefix"] = "video/", ["targetHitRatio"] = 0.9, ["maxMemory"] = "512KB" },
        };
        var environment = new Dictionary<string, string>
        {
            ["CACHEGRID_APPS"] = apps.ToJsonString(),
            ["CACHEGRID_ALLOCATION_INTERVAL_SECONDS"] = "0.5",
        };
        await using var node = await NodeProcess.StartAsync(environment, "--memory", "8MB");
        using var gas = new CacheAside(node, "gas/", Names) { Floods = true };
        using var video = new CacheAside(node, "video/", Names);

        async Task<JsonNode> StatusOf(string app) =>
            (await node.Client.GetFromJsonAsync<JsonNode>("v1/status"))!["apps"]!.AsArray().Single(status =>
                (string?)status!["name"] == app)!;

        await Eventually.TrueAsync(async () =>
        {
            video.Run(2000);
            var hitRatio = gas.Run(5000);
            var (allocated, reachable) =
                ((long)(await StatusOf("gas"))["allocatedBytes"]!, (bool?)(await StatusOf("video"))["targetReachable"]);
            return hitRatio >= 0.78 && allocated is > 0 and < Names * CacheAside.ValueBytes && reachable == false;
        });
        Assert.InRange(gas.Run(30_000), 0.78, 1);
        var status = await StatusOf("gas");
        Assert.InRange((long)status["allocatedBytes"]!, 0.7 * Names * CacheAside.ValueBytes, Names * CacheAside.ValueBytes);
        Assert.Equal((0.8, true), ((double?)status["targetHitRatio"], (bool?)status["targetReachable"]));

        var training = (await node.Client.GetFromJsonAsync<JsonNode>("v1/training"))!;
        var curve = training["nodes"]![0]!["apps"]!.AsArray().Single(app => (string?)app!["name"] == "video")!["curve"]!.AsArray();
        Assert.InRange((double)curve.First(point => (long)point!["bytes"]! >= Names * CacheAside.ValueBytes / 2)!["hitRatio"]!, 0.35, 0.7);
    }
}

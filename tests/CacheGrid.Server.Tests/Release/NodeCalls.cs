using System.Net.Http.Json;
using System.Text.Json.Nodes;
using CacheGrid.Testing;

namespace CacheGrid.Server.Tests.Release;

/// <summary>Calls that both releases answer. They read plain JSON, so that today's types hide no difference.</summary>
internal static class NodeCalls
{
    /// <summary>Has a target, so its traffic gives rows to train on.</summary>
    public const string TrainedApp = """ "trained": { "prefix": "trained/", "targetHitRatio": 0.8, "scope": "site" } """;

    public static Dictionary<string, string> Variables(string? apps = null) => new()
    {
        ["CACHEGRID_APPS"] = apps is null ? "" : $"{{ {apps} }}",
        ["CACHEGRID_ALLOCATION_INTERVAL_SECONDS"] = "0.2",
    };

    public static async Task<GridNode> StartAsync(string program, string site, Dictionary<string, string> variables, string[] arguments)
    {
        var process = NodeProcess.LaunchProgram(program, variables, ["--site", site, .. arguments]);
        await process.WaitUntilReadyAsync();
        return new GridNode(site, process);
    }

    public static async Task<JsonNode> JsonAsync(this GridNode node, string path) =>
        JsonNode.Parse(await node.Process.Client.GetStringAsync(path))!;

    public static async Task PutAppAsync(this GridNode node, string name, string settings) =>
        (await node.Process.Client.PutAsJsonAsync($"v1/apps/{name}", JsonNode.Parse(settings))).EnsureSuccessStatusCode().Dispose();

    /// <summary>Returns the secret of a new token.</summary>
    public static async Task<string> IssueAsync(this GridNode node, object grant)
    {
        using var issued = await node.Process.Client.PostAsJsonAsync("v1/tokens", grant);
        var token = await issued.EnsureSuccessStatusCode().Content.ReadFromJsonAsync<JsonNode>();
        return (string)token!["token"]!;
    }

    /// <summary>Of the model that the first node allocates by, or 0.</summary>
    public static async Task<long> ModelVersionAsync(this GridNode node) =>
        (long)(await node.JsonAsync("v1/training"))["nodes"]![0]!["modelVersion"]!;

    /// <summary>Gives <see cref="TrainedApp"/> traffic until the node has a model.</summary>
    public static async Task TrainAsync(this GridNode node)
    {
        using var client = node.Process.ConnectResp();
        var random = new Random(1);
        var value = new byte[2000];
        await Eventually.TrueAsync(
            async () =>
            {
                for (var round = 0; round < 10; round++)
                {
                    var names = Enumerable.Range(0, 50).Select(_ => $"trained/{random.Next(300)}").ToList();
                    var replies = client.Pipeline(names.Select(name => new object[] { "GET", name }));
                    var missed = names.Where((_, place) => replies[place].IsNil);
                    client.Pipeline(missed.Select(name => new object[] { "SET", name, value }));
                }

                return await node.ModelVersionAsync() > 0;
            },
            TimeSpan.FromMinutes(2),
            $"{node.Site} has a model");
    }

    public static void AssertLoggedNoError(string output) =>
        Assert.DoesNotMatch("\"LogLevel\":\"(Error|Critical)\"", output);
}

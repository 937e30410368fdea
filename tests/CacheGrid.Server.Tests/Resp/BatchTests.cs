using System.Net.Http.Json;
using System.Text.Json.Nodes;
using CacheGrid.Testing;

namespace CacheGrid.Server.Tests.Resp;

public sealed class TwoNodeSite : IAsyncLifetime
{
    public const long Memory = 64 << 20;

    private PostgresProcess _database = null!;
    private NodeProcess _other = null!;

    internal NodeProcess Node { get; private set; } = null!;

    public async Task InitializeAsync()
    {
        _database = await PostgresProcess.StartAsync();
        string[] arguments = ["--membership", _database.ConnectionString, "--memory", $"{Memory}"];
        (Node, _other) = (await NodeProcess.StartAsync(arguments), await NodeProcess.StartAsync(arguments));
        await Eventually.TrueAsync(async () => (await NodesAsync()).Count(node => (string?)node!["state"] == "active") == 2);
    }

    public async Task DisposeAsync()
    {
        await Node.DisposeAsync();
        await _other.DisposeAsync();
        await _database.DisposeAsync();
    }

    internal async Task<JsonArray> NodesAsync() => (await Node.Client.GetFromJsonAsync<JsonNode>("v1/status"))!["nodes"]!.AsArray();
}

/// <summary>Pipelines in which some names are answered on the spot and others by another node or an origin.</summary>
public sealed class BatchTests(TwoNodeSite site) : IClassFixture<TwoNodeSite>
{
    [Theory]
    [InlineData(2, 6)]
    [InlineData(3, 7)]
    public async Task Seeded_commands_through_one_of_two_nodes_get_the_replies_that_Redis_gives(int protocol, int seed)
    {
        using var redis = await RedisProcess.StartAsync();
        using var both = new RedisComparison(site.Node.Resp, redis.EndPoint, protocol);
        both.RunSeeded(seed, 4000);
    }

    [Fact]
    public async Task Commands_of_many_names_span_several_batches()
    {
        using var redis = await RedisProcess.StartAsync();
        using var both = new RedisComparison(site.Node.Resp, redis.EndPoint, protocol: 2);
        object[] names = [.. Enumerable.Range(0, 5000).Select(index => $"many/{index}")];

        var pairs = names.SelectMany(name => new[] { name, name });
        both.Run([["MSET", .. pairs], ["MGET", .. names], ["DEL", .. names[..3000]], ["EXISTS", .. names], ["KEYS", "*"], ["DBSIZE"]]);

        Assert.All(await site.NodesAsync(), node => Assert.InRange((long)node!["entries"]!, 500, 1500));
    }

    [Fact]
    public void Large_values_of_another_node_are_fetched_only_as_the_client_takes_them()
    {
        using var client = new RespClient(site.Node.Resp);
        string[] names = [.. Enumerable.Range(0, 16).Select(index => $"large/{index}")];
        Assert.All(names, name => Assert.Equal("OK", client.Call("SET", name, name.PadRight(2 << 20)).Text));

        // 600 MB of replies, of which the client takes only the first.
        for (var index = 0; index < 300; index++)
        {
            client.Queue("GET", names[index % names.Length]);
        }

        Assert.All(names, name => Assert.Equal(name, client.Read().Text!.TrimEnd()));
        Assert.InRange(site.Node.PeakResidentBytes, 1, TwoNodeSite.Memory + (200 << 20));
    }

    [Fact]
    public async Task A_pipeline_loads_its_misses_side_by_side_and_replies_in_order()
    {
        const int Misses = 8;
        var allAsked = new TaskCompletionSource(TaskCreationOptions.RunContinuationsAsynchronously);
        using var origin = new ScriptedOrigin(async (head, number) =>
        {
            _ = number == Misses && allAsked.TrySetResult();
            await allAsked.Task;
            return ScriptedOrigin.Reply(200, head.Split(' ')[1], "Cache-Control: max-age=600");
        });
        var app = new { prefix = "loaded/", origin = origin.Url };
        (await site.Node.Client.PutAsJsonAsync("v1/apps/loaded", app)).EnsureSuccessStatusCode();
        using var client = new RespClient(site.Node.Resp);
        var gets = Enumerable.Range(0, Misses).SelectMany(index => new object[][] { ["GET", $"loaded/{index}"], ["ECHO", index] });

        var replies = client.Pipeline([.. gets, ["SET", "loaded/0", "written"], ["GET", "loaded/0"]]);

        var loadedAndEchoed = Enumerable.Range(0, Misses).SelectMany(index => new[] { $"/{index}", $"{index}" });
        Assert.Equal([.. loadedAndEchoed, "OK", "written"], replies.Select(reply => reply.Text));
    }
}

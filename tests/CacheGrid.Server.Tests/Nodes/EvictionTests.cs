using System.Net;
using System.Net.Http.Json;
using System.Text.Json.Nodes;
using CacheGrid.Testing;

namespace CacheGrid.Server.Tests.Nodes;

public sealed class EvictionTests
{
    private static readonly byte[] Value = new byte[5000];

    [Fact]
    public async Task A_full_node_keeps_sessions_locks_and_counters_and_refuses_what_it_may_not_evict_for()
    {
        await using var node = await NodeProcess.StartAsync("--memory", "4MB");
        using var client = new RespClient(node.Resp);
        var app = new { prefix = "kept/", evict = "none", maxMemory = "1MB" };
        (await node.Client.PutAsJsonAsync("v1/apps/kept", app)).EnsureSuccessStatusCode();

        var replies = client.Pipeline(Enumerable.Range(0, 300).Select(index => new object[] { "SET", $"kept/{index}", Value }));
        var stored = replies.Count(reply => !reply.IsError);
        Assert.InRange(stored, 170, 210);
        Assert.StartsWith("OOM The memory for app 'kept'", replies[^1].Text);
        var refusal = await node.Client.PutAsync("v1/content/kept/more", new ByteArrayContent(Value));
        Assert.Equal(HttpStatusCode.InsufficientStorage, refusal.StatusCode);

        Loop(client);
        client.Call("SET", "session:1", Value, "EX", 1800);
        client.Call("SET", "lock:1", Value, "NX", "EX", 1800);
        client.Call("INCR", "visits");
        Loop(client);

        string[] names = ["session:1", "lock:1", "visits", .. Enumerable.Range(0, stored).Select(index => $"kept/{index}")];
        Assert.All(names, name => Assert.False(client.Call("GET", name).IsNil, name));
        var apps = (await node.Client.GetFromJsonAsync<JsonNode>("v1/status"))!["apps"]!.AsArray();
        var counts = apps.ToDictionary(
            app => (string)app!["name"]!, app => ((long)app!["evictedUnread"]!, (long)app["putsEvictedUnread"]!));
        Assert.Equal((0, 0), counts["kept"]);
        Assert.True(counts["default"] is ( > 1000, 0), $"{counts["default"]}");
    }

    /// <summary>Cache-aside over three times as many names as fit.</summary>
    private static void Loop(RespClient client)
    {
        for (var name = 0; name < 1800; name++)
        {
            if (client.Call("GET", $"page:{name}").IsNil)
            {
                client.Call("SET", $"page:{name}", Value);
            }
        }
    }
}

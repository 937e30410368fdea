using System.Net.Http.Headers;
using System.Net.Http.Json;
using System.Text;
using System.Text.Json.Nodes;
using CacheGrid.Testing;
using StackExchange.Redis;

namespace CacheGrid.Server.Tests.Resp;

public sealed class GuardedNode : IAsyncLifetime
{
    public const string AdminToken = "an-admin-token-for-the-resp-tests";

    internal NodeProcess Node { get; private set; } = null!;

    public async Task InitializeAsync()
    {
        Node = await NodeProcess.StartAsync(new Dictionary<string, string>
        {
            ["CACHEGRID_ADMIN_TOKEN"] = AdminToken,
            ["CACHEGRID_APPS"] = """
                { "mine": { "prefix": "mine/" }, "seen": { "prefix": "seen/" }, "nested": { "prefix": "mine/secret/" } }
                """,
        });
        Node.Client.DefaultRequestHeaders.Authorization = new AuthenticationHeaderValue("Bearer", AdminToken);
    }

    public async Task DisposeAsync() => await Node.DisposeAsync();
}

public sealed class AccessTests(GuardedNode guarded) : IClassFixture<GuardedNode>
{
    private const string Token = GuardedNode.AdminToken;

    [Fact]
    public async Task A_client_without_the_token_gets_the_replies_that_a_Redis_with_a_password_gives()
    {
        using var redis = await RedisProcess.StartAsync("--requirepass", Token);
        using RespClient ours = new(guarded.Node.Resp), theirs = new(redis.EndPoint);
        object[][] commands =
        [
            ["GET", "a"], ["PING"], ["INFO"], ["KEYS", "*"], ["MULTI"], ["EXEC"], ["NOSUCH"], ["GET"], ["HELLO", 3],
            ["AUTH", "wrong"], ["HELLO", 3, "AUTH", "default", "wrong"], ["SET", "a", 1],
            ["AUTH", Token], ["GET", "a"], ["AUTH", "wrong"], ["SET", "a", new byte[100_000]],
            ["RESET"], ["DEL", "a"], ["AUTH", "default", Token], ["DEL", "a"],
        ];

        var expected = theirs.Pipeline(commands).Select(reply => reply.ToString());
        Assert.Equal(expected, ours.Pipeline(commands).Select(reply => reply.ToString()));
    }

    [Theory]
    [InlineData("*11\r\n", "unauthenticated multibulk length")]
    [InlineData("*2\r\n$4\r\nAUTH\r\n$16385\r\n", "unauthenticated bulk length")]
    public void A_client_without_a_token_may_send_only_small_requests(string input, string error)
    {
        using var client = new RespClient(guarded.Node.Resp);

        client.SendRaw(Encoding.ASCII.GetBytes(input));

        Assert.Equal($"ERR Protocol error: {error}", client.Read().Text);
        Assert.Throws<EndOfStreamException>(client.Read);
    }

    [Fact]
    public async Task An_app_token_reads_writes_and_sees_only_its_apps()
    {
        using RespClient admin = new(guarded.Node.Resp), client = new(guarded.Node.Resp);
        admin.Pipeline([["AUTH", Token], ["FLUSHALL"], ["MSET", "mine/a", 1, "seen/a", 2, "mine/secret/a", 3, "other", 4]]);
        Assert.Equal('%', client.Call("HELLO", 3, "AUTH", "anyone", (await IssueAsync()).Secret).Type);

        object[][] forbidden =
        [
            ["GET", "other"], ["TTL", "mine/secret/a"], ["MGET", "mine/a", "other"], ["EXISTS", "other"],
            ["SET", "seen/a", 0], ["GETEX", "seen/a", "PX", 1], ["GETDEL", "seen/a"], ["INCR", "seen/a"], ["EXPIRE", "seen/a", 0],
            ["MSET", "mine/a", 0, "seen/a", 0], ["DEL", "mine/a", "other"], ["FLUSHDB"], ["FLUSHALL"],
        ];
        Assert.All(client.Pipeline(forbidden), reply => Assert.StartsWith("NOPERM", reply.Text, StringComparison.Ordinal));
        Assert.StartsWith("EXECABORT", client.Pipeline([["MULTI"], ["DEL", "other"], ["EXEC"]])[2].Text, StringComparison.Ordinal);
        Assert.Equal("*[$1, $2, $3, $4]", admin.Call("MGET", "mine/a", "seen/a", "mine/secret/a", "other").ToString());

        var allowed = client.Pipeline([["SET", "mine/a", 5], ["MGET", "mine/a", "seen/a"], ["DBSIZE"]]);
        Assert.Equal("+OK *[$5, $2] :2", string.Join<RespReply>(' ', allowed));
        Assert.Equal(["mine/a", "seen/a"], client.Call("KEYS", "*").Items!.Select(name => name.Text).Order());
        Assert.Equal(["mine/a", "seen/a"], client.Call("SCAN", 0, "COUNT", 1000).Items![1].Items!.Select(name => name.Text).Order());
    }

    [Fact]
    public async Task A_revoked_token_stops_working_at_once_and_its_idle_connections_close()
    {
        var (id, secret) = await IssueAsync();
        using RespClient busy = new(guarded.Node.Resp), idle = new(guarded.Node.Resp);
        Assert.All([busy, idle], client => Assert.Equal("OK", client.Call("AUTH", secret).Text));

        (await guarded.Node.Client.DeleteAsync(new Uri($"v1/tokens/{id}", UriKind.Relative))).EnsureSuccessStatusCode();

        // The connection may be closed before the command gets its refusal.
        var failure = Record.Exception(() => Assert.Equal("NOAUTH Authentication required.", busy.Call("GET", "mine/a").Text));
        Assert.True(failure is null or IOException);
        Assert.Throws<EndOfStreamException>(idle.Read);
    }

    [Fact]
    public async Task StackExchange_Redis_gives_the_token_as_its_password()
    {
        var options = $"{guarded.Node.Resp},password={(await IssueAsync()).Secret},connectTimeout=60000,asyncTimeout=60000";
        await using var connection = await ConnectionMultiplexer.ConnectAsync(options);

        Assert.Equal(1, await connection.GetDatabase().StringIncrementAsync("mine/count"));
        await Assert.ThrowsAsync<RedisServerException>(() => connection.GetDatabase().StringIncrementAsync("seen/count"));
    }

    private async Task<(string Id, string Secret)> IssueAsync()
    {
        var request = new { name = "test", apps = new { mine = "write", seen = "read" } };
        var response = await guarded.Node.Client.PostAsJsonAsync("v1/tokens", request);
        var token = await response.EnsureSuccessStatusCode().Content.ReadFromJsonAsync<JsonNode>();
        return ((string)token!["id"]!, (string)token["token"]!);
    }
}

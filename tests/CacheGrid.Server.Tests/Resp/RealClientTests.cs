using System.Text;
using CacheGrid.Testing;
using StackExchange.Redis;

namespace CacheGrid.Server.Tests.Resp;

[Collection(nameof(NodeAndRedis))]
public sealed class RealClientTests(NodeAndRedis servers)
{
    [Theory]
    [InlineData("-2")]
    [InlineData("-3")]
    public async Task Redis_cli_stores_reads_scans_and_mass_inserts(string protocol)
    {
        var value = new byte[300_000];
        new Random(1).NextBytes(value);
        var inserts = Enumerable.Range(0, 5000).SelectMany(index => RespClient.Encode("SET", $"cli/{index}", index)).ToArray();

        Assert.Equal("OK\n", (await RunAsync("redis-cli", value, protocol, "-x", "SET", "cli-value")).Output);
        Assert.Equal(value, (await RunAsync("redis-cli", null, protocol, "GET", "cli-value")).OutputBytes.SkipLast(1));
        Assert.Contains("errors: 0, replies: 5000", (await RunAsync("redis-cli", inserts, "--pipe")).Output, StringComparison.Ordinal);
        var scanned = await RunAsync("redis-cli", null, protocol, "--scan", "--pattern", "cli/49?9");
        var names = scanned.Output.Split('\n', StringSplitOptions.RemoveEmptyEntries).Distinct().Order();
        Assert.Equal(Enumerable.Range(0, 10).Select(digit => $"cli/49{digit}9"), names);
    }

    [Fact]
    public async Task Redis_benchmark_runs_without_a_warning_and_every_increment_counts()
    {
        using var client = new RespClient(servers.Node.Resp);
        client.Call("DEL", "counter:__rand_int__");

        var result = await RunAsync("redis-benchmark", null, "-t", "ping,set,get,incr,mset", "-n", "4000", "-c", "10", "-P", "8", "--csv");

        Assert.Equal((0, ""), (result.ExitCode, result.Error));
        Assert.Equal("4000", client.Call("GET", "counter:__rand_int__").Text);
    }

    [Theory]
    [InlineData(RedisProtocol.Resp2)]
    [InlineData(RedisProtocol.Resp3)]
    public async Task StackExchange_Redis_works_unchanged(RedisProtocol protocol)
    {
        const string Timeouts = "connectTimeout=60000,asyncTimeout=60000,syncTimeout=60000";
        var options = ConfigurationOptions.Parse($"{servers.Node.Resp},allowAdmin=true,{Timeouts}");
        options.Protocol = protocol;
        await using var connection = await ConnectionMultiplexer.ConnectAsync(options);
        var (database, server) = (connection.GetDatabase(), connection.GetServer(servers.Node.Resp));
        await server.FlushDatabaseAsync();

        Assert.Equal((protocol, 7, true), (server.Protocol, server.Version.Major, server.IsConnected));
        Assert.True(await database.StringSetAsync("a", "1", TimeSpan.FromHours(1)));
        Assert.False(await database.StringSetAsync("a", "2", when: When.NotExists));
        Assert.InRange((await database.KeyTimeToLiveAsync("a"))!.Value.TotalMinutes, 50, 60);
        var counts = await Task.WhenAll(Enumerable.Range(0, 1000).Select(_ => database.StringIncrementAsync("n")));
        Assert.Equal(Enumerable.Range(1, 1000).Select(count => (long)count), counts);

        var transaction = database.CreateTransaction();
        var appended = transaction.StringAppendAsync("a", "23");
        Assert.True(await transaction.ExecuteAsync());
        Assert.Equal(3, await appended);
        Assert.Equal(["123", RedisValue.Null, "1000"], await database.StringGetAsync(["a", "none", "n"]));
        Assert.Equal(["a", "n"], server.Keys().Select(name => name.ToString()).Order());
        Assert.Equal(2, await database.KeyDeleteAsync(["a", "n"]));
    }

    [Fact]
    public async Task A_web_page_cannot_smuggle_commands_in_an_http_request()
    {
        using var body = new StringContent("\r\nSET smuggled 1\r\n", Encoding.ASCII);
        using var client = new RespClient(servers.Node.Resp);

        await Assert.ThrowsAsync<HttpRequestException>(() => servers.Node.Client.PostAsync(new Uri($"http://{servers.Node.Resp}/"), body));
        await Assert.ThrowsAsync<HttpRequestException>(() => servers.Node.Client.PutAsync(new Uri($"http://{servers.Node.Resp}/"), body));

        Assert.True(client.Call("GET", "smuggled").IsNil);
    }

    private Task<CliResult> RunAsync(string program, byte[]? input, params string[] arguments) =>
        Cli.RunAsync(Cli.StartInfo(program, ["-p", $"{servers.Node.Resp.Port}", .. arguments]), input);
}

using System.Net;
using CacheGrid.Testing;

namespace CacheGrid.Server.Tests.Resp;

[Collection(nameof(NodeAndRedis))]
public sealed class NameAndExpiryTests(NodeAndRedis servers) : IDisposable
{
    private readonly RespClient _client = new(servers.Node.Resp);

    public void Dispose() => _client.Dispose();

    [Theory]
    [InlineData("a%2Fb")]
    [InlineData("100%")]
    [InlineData("a+b c")]
    [InlineData("what?#now")]
    [InlineData("a//b/../c")]
    [InlineData("/café/日本")]
    public async Task An_odd_name_is_the_same_entry_over_RESP_and_HTTP(string name)
    {
        var url = new Uri(servers.Node.Url, $"v1/content/{Uri.EscapeDataString(name)}");
        using var body = new StringContent("from http");

        _client.Call("SET", name, "from resp");
        Assert.Equal("from resp", await servers.Node.Client.GetStringAsync(url));
        await servers.Node.Client.PutAsync(url, body);
        Assert.Equal("from http", _client.Call("GET", name).Text);
        Assert.Equal(1, _client.Call("DEL", name).Number);
        Assert.Equal(HttpStatusCode.NotFound, (await servers.Node.Client.GetAsync(url)).StatusCode);
    }

    [Fact]
    public async Task Deleting_a_prefix_spares_a_name_that_only_looks_like_it()
    {
        _client.Call("MSET", "p/b/", 1, "p/b/c", 2, "p/bc", 3, "p/b", 4);

        await servers.Node.Client.DeleteAsync(new Uri("v1/content?prefix=p/b/", UriKind.Relative));

        Assert.Equal("*[$nil, $nil, $3, $4]", _client.Call("MGET", "p/b/", "p/b/c", "p/bc", "p/b").ToString());
    }

    [Fact]
    public async Task An_entry_that_has_just_expired_counts_as_absent()
    {
        string[] names = ["counter", "text", "lock", "swap", "renewed"];
        _client.Pipeline(names.Select(name => new object[] { "SET", name, 40, "PX", 5 }));
        var expired = DateTimeOffset.UtcNow.AddMilliseconds(6);
        await Eventually.TrueAsync(() => DateTimeOffset.UtcNow > expired);

        var replies = _client.Pipeline(
        [
            ["INCRBY", "counter", 2], ["APPEND", "text", "x"], ["SET", "lock", "mine", "NX"], ["SET", "swap", "v", "XX", "GET"],
            ["PERSIST", "renewed"],
            ["TTL", "counter"], ["TTL", "text"], ["EXISTS", "swap", "renewed"],
        ]);

        Assert.Equal(":2 :1 +OK $nil :0 :-1 :-1 :0", string.Join<RespReply>(' ', replies));
    }

    [Fact]
    public void A_scan_shows_every_name_that_stays_while_the_store_grows()
    {
        var staying = Enumerable.Range(0, 3000).Select(index => $"stay/{index}").ToHashSet();
        _client.Pipeline(staying.Select(name => new object[] { "SET", name, 1 }));
        var (cursor, seen, added) = ("0", new HashSet<string>(), 0);

        do
        {
            var page = _client.Call("SCAN", cursor, "MATCH", "stay/*", "COUNT", 500).Items!;
            cursor = page[0].Text!;
            seen.UnionWith(page[1].Items!.Select(name => name.Text!));
            _client.Pipeline(Enumerable.Range(0, added < 20_000 ? 2000 : 0).Select(_ => new object[] { "SET", $"new/{added++}", 1 }));
        }
        while (cursor != "0");

        Assert.Equal(staying, seen);
        Assert.Equal(added, _client.Call("KEYS", "new/*").Items!.Length);
    }
}

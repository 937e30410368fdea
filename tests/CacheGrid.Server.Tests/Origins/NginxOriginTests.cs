using System.Net;
using CacheGrid.Testing;

namespace CacheGrid.Server.Tests.Origins;

public sealed class NginxOriginTests(OriginNode node) : IClassFixture<OriginNode>, IAsyncLifetime, IDisposable
{
    private readonly TempFolder _folder = new();
    private NginxProcess _nginx = null!;
    private string _app = "";

    public async Task InitializeAsync()
    {
        _nginx = await NginxProcess.StartAsync(_folder.Path, """
            location /base/brief/ { expires 1s; }
            location /base/hour/ { add_header Cache-Control "max-age=3600"; }
            location /base/zipped/ { gzip on; gzip_types text/plain; }
            location = /base/moved { return 301 /base/page.html; }
            location = /base/out { return 302 /secret.txt; }
            location = /base/sly { return 302 /base/..%2Fsecret.txt; }
            location = /base/beside { return 302 /base-two/secret.txt; }
            location = /base/loop { return 302 /base/loop; }
            """);
        _nginx.Publish("base/page.html", "<p>page");
        _nginx.Publish("secret.txt", "secret");
        _nginx.Publish("base-two/secret.txt", "secret");
        _app = await node.AddAppAsync(_nginx.Url + "base", ttlSeconds: 600);
    }

    public Task DisposeAsync() => Task.CompletedTask;

    public void Dispose()
    {
        _nginx.Dispose();
        _folder.Dispose();
    }

    [Fact]
    public async Task A_miss_is_loaded_once_without_the_clients_credentials()
    {
        using var request = new HttpRequestMessage(HttpMethod.Get, $"v1/content/{_app}page.html")
        {
            Headers = { { "Authorization", "Basic abc" }, { "Cookie", "id=1" } },
        };
        var loaded = await node.Client.SendAsync(request);
        var held = await node.GetAsync(_app + "page.html");

        Assert.Equal(["origin"], loaded.Headers.GetValues("CacheGrid-Site"));
        Assert.Equal(["local"], held.Headers.GetValues("CacheGrid-Site"));
        Assert.Equal("text/html", held.Content.Headers.ContentType!.MediaType);
        Assert.Equal("<p>page", await held.Content.ReadAsStringAsync());
        await Eventually.TrueAsync(() => _nginx.Requests.Length > 0);
        Assert.Equal(["200 /base/page.html - -"], _nginx.Requests);
    }

    [Theory]
    [InlineData("a b+c.txt")]
    [InlineData("what?x=1#top")]
    [InlineData("50%2F50%")]
    [InlineData("naïve/日本.txt")]
    public void Resp_loads_the_file_of_exactly_that_name(string name)
    {
        _nginx.Publish("base/" + name, "found");
        using var resp = new RespClient(node.Node.Resp);

        Assert.Equal("found", resp.Call("GET", _app + name).Text);
        Assert.True(resp.Call("GET", _app + name + "-absent").IsNil);
    }

    [Fact]
    public async Task The_origins_lifetime_comes_before_the_apps()
    {
        _nginx.Publish("base/hour/a", "a");
        await node.ReadAsync(_app + "hour/a");
        await node.ReadAsync(_app + "page.html");
        using var resp = new RespClient(node.Node.Resp);

        Assert.InRange(resp.Call("TTL", _app + "hour/a").Number, 3500, 3600);
        Assert.InRange(resp.Call("TTL", _app + "page.html").Number, 500, 600);
    }

    [Fact]
    public async Task An_expired_entry_is_revalidated_and_replaced_only_when_it_has_changed()
    {
        var name = _app + "brief/a.txt";
        _nginx.Publish("base/brief/a.txt", "one");
        var first = await node.GetAsync(name);
        await node.ExpiryAsync(name);
        var renewed = await node.GetAsync(name);
        _nginx.Publish("base/brief/a.txt", "changed");
        await node.ExpiryAsync(name);

        Assert.Equal("one", await renewed.Content.ReadAsStringAsync());
        Assert.Equal(first.Headers.ETag, renewed.Headers.ETag);
        Assert.Equal("changed", await node.ReadAsync(name));
        await Eventually.TrueAsync(() => _nginx.Requests.Length == 3);
        Assert.Equal(["200", "304", "200"], _nginx.Requests.Select(line => line[..3]));
    }

    [Fact]
    public async Task Compressed_content_is_stored_plain()
    {
        var text = string.Concat(Enumerable.Range(0, 30_000));
        _nginx.Publish("base/zipped/a.txt", text);

        Assert.Equal(text, await node.ReadAsync(_app + "zipped/a.txt"));
    }

    [Fact]
    public async Task Redirects_are_followed_only_inside_the_base()
    {
        Assert.Equal("<p>page", await node.ReadAsync(_app + "moved"));
        foreach (var name in new[] { "out", "sly", "beside", "loop" })
        {
            var reply = await node.GetAsync(_app + name);
            Assert.Equal(HttpStatusCode.BadGateway, reply.StatusCode);
            Assert.Contains("redirected", await reply.Content.ReadAsStringAsync());
        }

        Assert.DoesNotContain(_nginx.Requests, line => line.Contains("secret"));
    }

    [Theory]
    [InlineData("../secret.txt")]
    [InlineData("x/../../secret.txt")]
    [InlineData("%2e%2e/secret.txt")]
    [InlineData("..%2Fsecret.txt")]
    [InlineData("..\\secret.txt")]
    [InlineData("-two/secret.txt")]
    [InlineData("/../secret.txt")]
    public void No_name_leads_outside_the_base(string name)
    {
        using var resp = new RespClient(node.Node.Resp);

        Assert.True(resp.Call("GET", _app + name).IsNil);
    }
}

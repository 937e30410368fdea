using System.Net.Http.Json;
using CacheGrid.Testing;
using static CacheGrid.Testing.ScriptedOrigin;

namespace CacheGrid.Server.Tests.Origins;

public sealed class RevalidationTests(OriginNode node) : IClassFixture<OriginNode>
{
    private const string Date = "Date: Mon, 01 Jan 2001 00:00:00 GMT";
    private const string Tag = "ETag: \"1\"";
    private const string NoCache = "Cache-Control: no-cache";

    [Theory]
    [InlineData(302)]
    [InlineData(303)]
    [InlineData(307)]
    public async Task O8_a_temporary_redirect_is_asked_again_and_its_fresh_target_is_not(int status)
    {
        var current = "/v1";
        using var origin = new ScriptedOrigin((head, _) => Task.FromResult(PathOf(head) == "/latest"
            ? Reply(status, "", $"Location: {current}")
            : Reply(200, PathOf(head), "Cache-Control: max-age=31536000")));
        var name = await node.AddAppAsync(origin.Url) + "latest";
        Assert.Equal("/v1", await node.ReadAsync(name));
        Assert.Equal("/v1", await node.ReadAsync(name));

        current = "/v2";

        Assert.Equal("/v2", await node.ReadAsync(name));
        Assert.Equal(["/latest", "/v1", "/latest", "/latest", "/v2"], origin.Requests.Select(PathOf));
    }

    [Fact]
    public async Task What_a_redirect_still_leads_to_is_revalidated_there()
    {
        var moved = Reply(302, "", "Location: v1");
        using var origin = InTurn(moved, Reply(200, "one", Tag, NoCache), moved, Reply(304));
        var name = await node.AddAppAsync(origin.Url) + "latest";

        Assert.Equal("one", await node.ReadAsync(name));
        Assert.Equal("one", await node.ReadAsync(name));
        Assert.Equal([false, false, false, true], origin.Requests.Select(head => head.Contains("If-None-Match")));
    }

    [Theory]
    [InlineData("Sun, 31 Dec 2000 20:00:00 GMT", null, 1440)]
    [InlineData("Sat, 01 Jan 2000 00:00:00 GMT", null, 86_400)]
    [InlineData("Sat, 01 Jan 2000 00:00:00 GMT", 900.0, 900)]
    public async Task O9_a_reply_with_no_lifetime_lasts_a_tenth_of_its_age_unless_the_app_has_one(string modified, double? ttl, int seconds)
    {
        using var origin = InTurn(Reply(200, "one", Date, Tag, $"Last-Modified: {modified}"));
        var name = await node.AddAppAsync(origin.Url, ttl) + "a";
        using var resp = new RespClient(node.Node.Resp);

        await node.ReadAsync(name);

        Assert.InRange(resp.Call("TTL", name).Number, seconds - 60, seconds);
    }

    [Fact]
    public async Task O9_it_is_then_revalidated_and_lasts_longer_for_being_older()
    {
        const string Modified = "Last-Modified: Sun, 31 Dec 2000 23:59:59 GMT";
        using var origin = InTurn(Reply(200, "one", Date, Modified), Reply(304, "", "Date: Mon, 01 Jan 2001 10:00:00 GMT"));
        var name = await node.AddAppAsync(origin.Url) + "a";
        using var resp = new RespClient(node.Node.Resp);
        await node.ReadAsync(name);
        await node.ExpiryAsync(name);

        var renewed = await node.GetAsync(name);

        Assert.Equal("one", await renewed.Content.ReadAsStringAsync());
        Assert.StartsWith("CacheGrid; fwd=stale; fwd-status=304; stored; ttl=", StatusOf(renewed));
        Assert.Contains("If-Modified-Since: Sun, 31 Dec 2000 23:59:59 GMT", origin.Requests.Last());
        Assert.InRange(resp.Call("TTL", name).Number, 3540, 3600);
    }

    [Fact]
    public async Task O10_a_plus_is_escaped()
    {
        using var origin = InTurn(Reply(200, "zip"));

        await node.ReadAsync(await node.AddAppAsync(origin.Url) + "@a/app-1.0+build.zip");

        Assert.Equal("/@a/app-1.0%2Bbuild.zip", PathOf(origin.Requests.Single()));
    }

    [Theory]
    [InlineData(NoCache, "Expires: Tue, 02 Jan 2001 00:00:00 GMT", 3)]
    [InlineData("Cache-Control: max-age=0", "Expires: Tue, 02 Jan 2001 00:00:00 GMT", 3)]
    [InlineData("Expires: 0", "Expires: Tue, 02 Jan 2001 00:00:00 GMT", 2)]
    [InlineData(NoCache, "Cache-Control: max-age=600", 2)]
    public async Task O11_a_304_replaces_only_the_fields_that_it_has(string stored, string renewed, int requests)
    {
        using var origin = InTurn(Reply(200, "one", Date, Tag, stored), Reply(304, "", Date, renewed), Reply(304));
        var name = await node.AddAppAsync(origin.Url) + "a";

        for (var get = 0; get < 3; get++)
        {
            Assert.Equal("one", await node.ReadAsync(name));
        }

        Assert.Equal(requests, origin.Requests.Count);
    }

    [Fact]
    public async Task O11_a_304_changes_the_type_and_with_it_the_tag_that_clients_see()
    {
        using var origin = InTurn(
            Reply(200, "one", Tag, NoCache, "Content-Type: text/plain"), Reply(304, "", "Content-Type: text/csv"), Reply(304));
        var name = await node.AddAppAsync(origin.Url) + "a";

        HttpResponseMessage[] replies = [await node.GetAsync(name), await node.GetAsync(name), await node.GetAsync(name)];

        Assert.Equal(["text/plain", "text/csv", "text/csv"], replies.Select(reply => reply.Content.Headers.ContentType!.MediaType));
        Assert.NotEqual(replies[0].Headers.ETag, replies[1].Headers.ETag);
        Assert.Equal(replies[1].Headers.ETag, replies[2].Headers.ETag);
    }

    [Theory]
    [InlineData("ETag: W/\"1\"", Tag, "one")]
    [InlineData(Tag, "ETag: \"2\"", "two")]
    [InlineData("Last-Modified: Mon, 01 Jan 2001 00:00:00 GMT", "Last-Modified: Sat, 01 Jan 2000 00:00:00 GMT", "two")]
    public async Task A_304_about_other_content_renews_nothing(string stored, string confirmed, string expected)
    {
        using var origin = InTurn(Reply(200, "one", stored, NoCache), Reply(304, "", confirmed), Reply(200, "two"));
        var name = await node.AddAppAsync(origin.Url) + "a";
        await node.ReadAsync(name);

        Assert.Equal(expected, await node.ReadAsync(name));
    }

    [Fact]
    public async Task A_new_origin_is_not_asked_about_the_old_ones_content()
    {
        using var origin = InTurn(Reply(200, "one", Tag, NoCache), Reply(200, "two"));
        var prefix = await node.AddAppAsync(origin.Url + "old/");
        await node.ReadAsync(prefix + "a");
        await node.Client.PutAsJsonAsync($"v1/apps/{prefix.TrimEnd('/')}", new { prefix, origin = origin.Url + "new/" });

        Assert.Equal("two", await node.ReadAsync(prefix + "a"));
        Assert.DoesNotContain("If-None-Match", origin.Requests.Last());
    }

    [Theory]
    [InlineData(200, "CacheGrid; fwd=stale; stored")]
    [InlineData(404, "CacheGrid; fwd=stale")]
    [InlineData(500, "CacheGrid; fwd=stale")]
    public async Task A_get_that_found_an_expired_copy_is_no_miss_of_the_name(int status, string expected)
    {
        using var origin = InTurn(Reply(200, "one", Tag, NoCache), Reply(status, "two"));
        var name = await node.AddAppAsync(origin.Url) + "a";

        Assert.StartsWith("CacheGrid; fwd=uri-miss; stored", StatusOf(await node.GetAsync(name)));
        Assert.Equal(expected, StatusOf(await node.GetAsync(name)));
    }

    private static ScriptedOrigin InTurn(params string[] replies) =>
        new((_, number) => Task.FromResult(replies.ElementAtOrDefault(number - 1) ?? Reply(500)));

    private static string PathOf(string head) => head.Split(' ')[1];

    private static string StatusOf(HttpResponseMessage reply) => reply.Headers.GetValues("Cache-Status").Single();
}

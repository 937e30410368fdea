using System.IO.Compression;
using System.Net;
using System.Text;
using CacheGrid.Testing;
using static CacheGrid.Testing.ScriptedOrigin;

namespace CacheGrid.Server.Tests.Origins;

public sealed class OriginFaultTests(OriginNode node) : IClassFixture<OriginNode>
{
    private readonly TaskCompletionSource _release = new(TaskCreationOptions.RunContinuationsAsynchronously);

    [Fact]
    public async Task O2_cancelling_the_first_get_leaves_the_others_their_load()
    {
        using var origin = HeldOrigin(_ => Reply(200, "value"));
        var name = await node.AddAppAsync(origin.Url) + "a";
        using var cancel = new CancellationTokenSource();
        var first = node.Client.GetAsync($"v1/content/{name}", cancel.Token);
        await Eventually.TrueAsync(() => origin.Requests.Count == 1);
        var others = Enumerable.Range(0, 49).Select(_ => node.ReadAsync(name)).ToArray();
        await cancel.CancelAsync();
        await Assert.ThrowsAnyAsync<OperationCanceledException>(() => first);
        _release.SetResult();

        Assert.All(await Task.WhenAll(others), value => Assert.Equal("value", value));
        Assert.Single(origin.Requests);
    }

    [Fact]
    public async Task O3_gets_of_an_uncacheable_name_run_side_by_side()
    {
        const int Gets = 20;
        using var origin = new ScriptedOrigin(async (_, number) =>
        {
            if (number == Gets)
            {
                _release.SetResult();
            }

            // All but the first are answered only once all have arrived.
            await (number == 1 ? Task.CompletedTask : _release.Task);
            return Reply(200, $"reply {number}", "Cache-Control: no-store");
        });
        var name = await node.AddAppAsync(origin.Url) + "a";

        var replies = await Task.WhenAll(Enumerable.Range(0, Gets).Select(_ => node.ReadAsync(name)));

        Assert.Equal(Gets, replies.Distinct().Count());
    }

    [Theory]
    [InlineData("503", HttpStatusCode.BadGateway)]
    [InlineData("refuses", HttpStatusCode.BadGateway)]
    [InlineData("hangs", HttpStatusCode.GatewayTimeout)]
    public async Task O4_a_stale_copy_stands_in_only_where_the_app_allows_it(string fault, HttpStatusCode otherwise)
    {
        using var origin = new ScriptedOrigin(async (_, number) =>
        {
            await (number > 2 && fault == "hangs" ? _release.Task : Task.CompletedTask);
            return number <= 2 ? Reply(200, "old", "ETag: \"1\"") : Reply(503);
        });
        string[] names =
            [await node.AddAppAsync(origin.Url, 0.2, staleIfErrorSeconds: 600) + "a", await node.AddAppAsync(origin.Url, 0.2) + "a"];
        await Task.WhenAll(names.Select(node.ReadAsync));
        await Task.WhenAll(names.Select(node.ExpiryAsync));
        if (fault == "refuses")
        {
            origin.Dispose();
        }

        var replies = await Task.WhenAll(names.Select(node.GetAsync));

        Assert.Equal("old", await replies[0].Content.ReadAsStringAsync());
        Assert.Equal(otherwise, replies[1].StatusCode);
        await node.Client.DeleteAsync($"v1/content/{names[0]}");
        _release.SetResult();
        Assert.Equal(HttpStatusCode.BadGateway, (await node.GetAsync(names[0])).StatusCode);
    }

    [Theory]
    [InlineData("max-age=0, must-revalidate", 503, HttpStatusCode.BadGateway)]
    [InlineData("max-age=0, stale-if-error=0", 503, HttpStatusCode.BadGateway)]
    [InlineData("max-age=0", 403, HttpStatusCode.BadGateway)]
    [InlineData("max-age=0", 404, HttpStatusCode.NotFound)]
    [InlineData("max-age=0", 500, HttpStatusCode.OK)]
    public async Task The_origin_can_forbid_a_stand_in(string cacheControl, int status, HttpStatusCode expected)
    {
        using var origin = new ScriptedOrigin((_, number) =>
            Task.FromResult(number == 1 ? Reply(200, "old", "ETag: \"1\"", $"Cache-Control: {cacheControl}") : Reply(status)));
        var name = await node.AddAppAsync(origin.Url, staleIfErrorSeconds: 600) + "a";
        await node.ReadAsync(name);

        Assert.Equal(expected, (await node.GetAsync(name)).StatusCode);
    }

    [Theory]
    [InlineData("HTTP/1.1 200 OK\r\nContent-Length: 10\r\n\r\nhalf")]
    [InlineData("HTTP/1.1 200 OK\r\nTransfer-Encoding: chunked\r\n\r\n4\r\nhalf\r\n")]
    [InlineData("HTTP/1.1 200 OK\r\nContent-Length: 900000000\r\n\r\nhuge")]
    [InlineData("HTTP/1.1 200 OK\r\nContent-Encoding: br\r\nContent-Length: 6\r\n\r\npacked")]
    [InlineData("HTTP/1.1 200 OK\r\nContent-Encoding: zstd\r\nContent-Length: 6\r\n\r\npacked")]
    [InlineData("HTTP/1.1 200 OK\r\nContent-Length: 4\r\nContent-Length: 9\r\n\r\nhalf more")]
    [InlineData("HTTP/1.1 200 OK\r\nContent-Length: ten\r\n\r\nhalf")]
    [InlineData("HTTP/1.1 206 X\r\nContent-Range: bytes 0-3/10\r\nContent-Length: 4\r\n\r\nhalf")]
    [InlineData("HTTP/1.1 304 X\r\n\r\n")]
    [InlineData("HTTP/1.1 302 X\r\nContent-Length: 0\r\n\r\n")]
    [InlineData("not HTTP at all\r\n\r\n")]
    public async Task O5_a_broken_reply_stores_nothing(string broken)
    {
        using var origin = new ScriptedOrigin((_, number) => Task.FromResult(number == 1 ? broken : Reply(200, "whole")));
        var name = await node.AddAppAsync(origin.Url) + "a";

        Assert.Equal(HttpStatusCode.BadGateway, (await node.GetAsync(name)).StatusCode);
        Assert.Equal("whole", await node.ReadAsync(name));
    }

    [Theory]
    [InlineData("Content-Encoding: gzip", "gzip")]
    [InlineData("Content-Encoding: X-GZIP, identity", "gzip")]
    [InlineData("Content-Encoding: deflate", "zlib")]
    [InlineData("Content-Encoding: deflate", "bare")]
    [InlineData("Content-Encoding: br", "brotli")]
    [InlineData("Content-Encoding: br, gzip", "brotli", "gzip")]
    [InlineData("Transfer-Encoding: gzip", "gzip")]
    public async Task A_coding_is_undone_unless_it_was_cut_short(string header, params string[] formats)
    {
        var value = string.Join(' ', Enumerable.Range(0, 1000));

        // With no declared length, only the packed stream shows where the body should end.
        var packed = formats.Aggregate(Encoding.ASCII.GetBytes(value), Pack);
        var whole = $"HTTP/1.1 200 OK\r\n{header}\r\n\r\n" + Encoding.Latin1.GetString(packed);
        using var origin = new ScriptedOrigin((_, number) => Task.FromResult(number == 1 ? whole[..^500] : whole));
        var name = await node.AddAppAsync(origin.Url) + "a";

        Assert.Equal(HttpStatusCode.BadGateway, (await node.GetAsync(name)).StatusCode);
        Assert.Equal(value, await node.ReadAsync(name));
    }

    [Fact]
    public async Task Chunks_count_for_more_than_a_declared_length()
    {
        const string Both = "HTTP/1.1 200 OK\r\nContent-Length: 2\r\nTransfer-Encoding: chunked\r\n\r\n5\r\nwhole\r\n0\r\n\r\n";
        using var origin = new ScriptedOrigin((_, _) => Task.FromResult(Both));

        Assert.Equal("whole", await node.ReadAsync(await node.AddAppAsync(origin.Url) + "a"));
    }

    [Theory]
    [InlineData("/v2", "/v1")]
    [InlineData("/latest", "/v1")]
    [InlineData("/v2", "/latest")]
    public async Task One_URL_is_never_revalidated_by_anothers_validators(string first, string second)
    {
        var current = first;
        using var origin = new ScriptedOrigin((head, _) => Task.FromResult(
            !head.StartsWith($"GET {current} ", StringComparison.Ordinal) ? Reply(302, "", $"Location: {current}")
            : head.Contains("If-Modified-Since") ? Reply(304)
            : Reply(200, current, "Cache-Control: no-cache", "Last-Modified: Mon, 01 Jan 2001 00:00:00 GMT")));
        var name = await node.AddAppAsync(origin.Url) + "latest";
        Assert.Equal(first, await node.ReadAsync(name));

        current = second;

        Assert.Equal(second, await node.ReadAsync(name));
    }

    [Theory]
    [InlineData(301, 9000)]
    [InlineData(302, 900)]
    [InlineData(307, 900)]
    public async Task A_temporary_redirect_lasts_for_the_apps_lifetime_and_not_its_targets(int status, int seconds)
    {
        using var origin = new ScriptedOrigin((_, number) =>
            Task.FromResult(number == 1 ? Reply(status, "", "Location: v1") : Reply(200, "1", "Cache-Control: max-age=9000")));
        var name = await node.AddAppAsync(origin.Url, ttlSeconds: 900) + "latest";
        using var resp = new RespClient(node.Node.Resp);

        Assert.Equal("1", await node.ReadAsync(name));

        Assert.InRange(resp.Call("TTL", name).Number, seconds - 300, seconds);
    }

    [Theory]
    [InlineData("Set-Cookie: id=1")]
    [InlineData("Cache-Control: max-age=60, Private")]
    [InlineData("Cache-Control: max-age=oops oops, no-store")]
    [InlineData("Vary: Accept, *")]
    public async Task O6_a_private_reply_reaches_one_client(string header)
    {
        using var origin = HeldOrigin(number => Reply(200, $"reply {number}", header));
        var name = await node.AddAppAsync(origin.Url, staleIfErrorSeconds: 600) + "a";
        var waiting = Enumerable.Range(0, 10).Select(_ => node.GetAsync(name)).ToArray();
        await Eventually.TrueAsync(() => !origin.Requests.IsEmpty);
        _release.SetResult();
        HttpResponseMessage[] replies = [.. await Task.WhenAll(waiting), await node.GetAsync(name)];

        Assert.Equal(11, (await Task.WhenAll(replies.Select(reply => reply.Content.ReadAsStringAsync()))).Distinct().Count());
        Assert.DoesNotContain(replies, reply => reply.Headers.Contains("Set-Cookie"));
        Assert.DoesNotContain(origin.Requests, head => head.Contains("Cookie"));
    }

    [Theory]
    [InlineData("put", "written")]
    [InlineData("delete", "load 2")]
    [InlineData("prefix", "load 2")]
    public async Task I2_a_load_never_undoes_a_write_and_a_later_get_does_not_join_it(string write, string expected)
    {
        using var origin = new ScriptedOrigin(async (_, number) =>
        {
            await (number == 1 ? _release.Task : Task.CompletedTask);
            return Reply(200, $"load {number}");
        });
        var prefix = await node.AddAppAsync(origin.Url);
        var early = node.ReadAsync(prefix + "a");
        await Eventually.TrueAsync(() => origin.Requests.Count == 1);
        await (write switch
        {
            "put" => node.Client.PutAsync($"v1/content/{prefix}a", new StringContent("written")),
            "delete" => node.Client.DeleteAsync($"v1/content/{prefix}a"),
            _ => node.Client.DeleteAsync($"v1/content?prefix={prefix}"),
        });

        Assert.Equal(expected, await node.ReadAsync(prefix + "a"));
        _release.SetResult();
        await early;
        Assert.Equal(expected, await node.ReadAsync(prefix + "a"));
    }

    private static byte[] Pack(byte[] plain, string format)
    {
        using var packed = new MemoryStream();
        using (Stream packer = format switch
        {
            "gzip" => new GZipStream(packed, CompressionLevel.Fastest),
            "zlib" => new ZLibStream(packed, CompressionLevel.Fastest),
            "bare" => new DeflateStream(packed, CompressionLevel.Fastest),
            _ => new BrotliStream(packed, CompressionLevel.Fastest),
        })
        {
            packer.Write(plain);
        }

        return packed.ToArray();
    }

    private ScriptedOrigin HeldOrigin(Func<int, string> reply) => new(async (_, number) =>
    {
        await _release.Task;
        return reply(number);
    });
}

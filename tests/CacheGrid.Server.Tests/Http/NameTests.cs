using System.Net;
using System.Text;
using CacheGrid.Testing;
using CacheGrid.Web.Content;
using CsCheck;

namespace CacheGrid.Server.Tests.Http;

[Collection(nameof(OpenNode))]
public sealed class NameTests(OpenNode shared)
{
    private static readonly string[] Pieces = ["%", "4", "f", "g", "?", "&", "=", "/", "+", ".", "ttl", "name", "prefix"];

    private readonly HttpClient _client = shared.Node.Client;

    [Fact]
    public async Task A_path_is_decoded_exactly_once_and_means_the_same_entry_over_RESP()
    {
        (string Path, byte[] Name)[] cases =
        [
            ("n/a%2Fb", [.. "n/a/b"u8]),
            ("n/a%252Fb", [.. "n/a%2Fb"u8]),
            ("n/a+b", [.. "n/a+b"u8]),
            ("n/a%20b", [.. "n/a b"u8]),
            ("n/a%3Fb%23c%25", [.. "n/a?b#c%"u8]),
            ("n/a//b", [.. "n/a//b"u8]),
            ("n/a/b/", [.. "n/a/b/"u8]),
            ("/n/a/b", [.. "/n/a/b"u8]),
            ("n/x/../a/./b", [.. "n/x/../a/./b"u8]),
            ("../status", [.. "../status"u8]),
            ("%2e%2e/%2E%2E/healthz", [.. "../../healthz"u8]),
            ("n/a%5Cb", [.. "n/a\\b"u8]),
            ("n/A/B", [.. "n/A/B"u8]),
            ("n/%C3%A9%e6%97%a5", [.. "n/é日"u8]),
            ("n/%FF", [.. "n/"u8, 0xFF]),
            ("n/%FE%0D%0A", [.. "n/"u8, 0xFE, 13, 10]),
        ];
        using var resp = new RespClient(shared.Node.Resp);
        foreach (var (path, _) in cases)
        {
            Assert.Equal(204, (await _client.PutTextAsync($"/v1/content/{path}", path)).Status);
        }

        foreach (var (path, name) in cases)
        {
            Assert.Equal(path, resp.Call("GET", name).Text);
            Assert.Equal(path, (await _client.CallAsync("GET", $"/v1/content/{path}")).Text);
            Assert.Equal(path, (await _client.CallAsync("GET", Api.PathOf(name))).Text);
            await _client.CallAsync("DELETE", $"/v1/content/{path}");
            Assert.True(resp.Call("GET", name).IsNil);
        }
    }

    [Fact]
    public async Task The_query_carries_a_name_that_a_path_cannot()
    {
        using var resp = new RespClient(shared.Node.Resp);
        resp.Call("SET", "zero\0 byte", "value");

        Assert.Equal("value", (await _client.CallAsync("GET", "/v1/content?name=zero%00+byte")).Text);
    }

    [Fact]
    public async Task A_name_may_have_1024_bytes_and_no_more()
    {
        Assert.Equal(204, (await _client.PutTextAsync(Api.PathOf(Encoding.UTF8.GetBytes(new string('é', 512))), "")).Status);

        (await _client.PutTextAsync($"/v1/content/{new string('x', 1025)}", "")).AssertProblem(HttpStatusCode.RequestUriTooLong, "1024");
    }

    [Fact]
    public async Task A_prefix_delete_takes_only_names_that_start_with_it()
    {
        string[] names = ["p/a/b/", "p/a/b/c", "p/a/b/c/d", "p/a/bc", "p/a/b", "q/p/a/b/c"];
        await Task.WhenAll(names.Select(name => _client.PutTextAsync($"/v1/content/{name}", name)));

        Assert.Equal(204, (await _client.CallAsync("DELETE", "/v1/content?prefix=p%2Fa/b/")).Status);

        var answers = await Task.WhenAll(names.Select(name => _client.CallAsync("GET", $"/v1/content/{name}")));
        Assert.Equal(["p/a/bc", "p/a/b", "q/p/a/b/c"], answers.Where(answer => answer.Status == 200).Select(answer => answer.Text));
    }

    [Fact]
    public void Any_bytes_survive_escaping() => Gen.Byte.Array[1, 1024].Sample(
        name => ContentTarget.Parse(Api.PathOf(name), isWrite: true, out var target) is null && target.Name.SequenceEqual(name),
        seed: "0000000000000",
        iter: 200);

    [Fact]
    public void Any_target_gives_a_name_or_a_refusal() => Gen.Int[0, Pieces.Length - 1].Select(index => Pieces[index]).Array[0, 12].Sample(
        parts =>
        {
            var url = $"http://host/v1/content{(parts.Length % 2 == 0 ? '/' : '?')}{string.Concat(parts)}";
            return ContentTarget.Parse(url, isWrite: true, out var target) is { } refusal ? refusal.Status == 400 : target.Name.Length > 0;
        },
        seed: "0000000000000",
        iter: 5000);
}

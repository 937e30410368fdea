using System.Globalization;
using System.Net;
using CacheGrid.Testing;

namespace CacheGrid.Server.Tests.Http;

[Collection(nameof(OpenNode))]
public sealed class ContentTests(OpenNode shared)
{
    private readonly HttpClient _client = shared.Node.Client;
    private readonly string _path = $"/v1/content/{Guid.NewGuid()}";

    [Fact]
    public async Task A_hit_has_the_bytes_and_says_where_they_came_from()
    {
        var put = await _client.PutTextAsync(_path + "?ttl=600", "<script>1</script>", "Content-Type: text/html; charset=utf-8");
        var hit = await _client.CallAsync("GET", _path);

        Assert.Equal((204, 200, "<script>1</script>"), (put.Status, hit.Status, hit.Text));
        Assert.Equal("text/html; charset=utf-8", hit["Content-Type"]);
        Assert.Matches("^\"[0-9a-f]+\"$", hit["ETag"]);
        Assert.Equal(put["ETag"], hit["ETag"]);
        Assert.Matches(@"^CacheGrid; hit; ttl=(600|5\d\d)$", hit["Cache-Status"]);
        Assert.InRange(int.Parse(hit["Age"]!, CultureInfo.InvariantCulture), 0, 99);
        Assert.Equal(("shop", "nosniff"), (hit["CacheGrid-Site"], hit["X-Content-Type-Options"]));
        Assert.StartsWith("sandbox;", hit["Content-Security-Policy"], StringComparison.Ordinal);

        var head = await _client.CallAsync("HEAD", _path);
        Assert.Equal((200, "18", hit["ETag"], ""), (head.Status, head["Content-Length"], head["ETag"], head.Text));
    }

    [Fact]
    public async Task A_deleted_name_misses_and_can_be_deleted_again()
    {
        await _client.PutTextAsync(_path, "value");

        Assert.Equal(204, (await _client.CallAsync("DELETE", _path)).Status);
        Assert.Equal(204, (await _client.CallAsync("DELETE", _path)).Status);
        var miss = await _client.CallAsync("GET", _path);
        miss.AssertProblem(HttpStatusCode.NotFound, "No entry");
        Assert.Equal("CacheGrid; fwd=uri-miss", miss["Cache-Status"]);
        Assert.Equal(404, (await _client.CallAsync("HEAD", _path)).Status);
    }

    [Fact]
    public async Task An_entry_ends_with_its_lifetime()
    {
        Assert.Equal(204, (await _client.PutTextAsync(_path + "?ttl=0.05", "brief")).Status);

        await Eventually.TrueAsync(async () => (await _client.CallAsync("GET", _path)).Status == 404);
    }

    [Theory]
    [InlineData(0)]
    [InlineData(4096)]
    [InlineData(4097)]
    [InlineData(16 << 10)]
    [InlineData((256 << 10) + 1)]
    [InlineData(OpenNode.MaxValueBytes)]
    public async Task Values_come_back_whole_with_a_length_or_in_chunks(int length)
    {
        string[][] framings = [[], ["Transfer-Encoding: chunked"]];
        foreach (var framing in framings)
        {
            var value = Api.RandomBytes(length, framing.Length);

            Assert.Equal(204, (await _client.CallAsync("PUT", _path, value, framing)).Status);

            var hit = await _client.CallAsync("GET", _path);
            Assert.Equal("application/octet-stream", hit["Content-Type"]);
            Assert.True(value.AsSpan().SequenceEqual(hit.Body));
        }
    }

    [Theory]
    [InlineData("Transfer-Encoding: chunked")]
    [InlineData("Expect: 100-continue")]
    [InlineData("Accept: */*")]
    public async Task A_value_over_the_limit_is_refused_and_the_old_one_stays(string header)
    {
        await _client.PutTextAsync(_path, "old");

        var tooLarge = await _client.CallAsync("PUT", _path, new byte[OpenNode.MaxValueBytes + 1], header);
        tooLarge.AssertProblem(HttpStatusCode.RequestEntityTooLarge, "8 MB");

        Assert.Equal("old", (await _client.CallAsync("GET", _path)).Text);
    }

    [Theory]
    [InlineData("PUT", "?ttl=0", "Accept: */*", 400, "ttl must be")]
    [InlineData("PUT", "?ttl=-5", "Accept: */*", 400, "'-5'")]
    [InlineData("PUT", "?ttl=99999999999999999999999999", "Accept: */*", 400, "100 years")]
    [InlineData("PUT", "?tll=5", "Accept: */*", 400, "'tll'")]
    [InlineData("PUT", "%zz", "Accept: */*", 400, "%25")]
    [InlineData("PUT", "", "Content-Range: bytes 0-2/9", 400, "Content-Range")]
    [InlineData("PUT", "", "Content-Encoding: gzip", 415, "Content-Encoding")]
    [InlineData("DELETE", "?prefix=a", "Accept: */*", 400, "'prefix'")]
    [InlineData("POST", "", "Accept: */*", 405, "not POST")]
    public async Task A_wrong_request_names_its_cause_and_changes_nothing(
        string method, string suffix, string header, int status, string cause)
    {
        await _client.PutTextAsync(_path, "old");

        (await _client.CallAsync(method, _path + suffix, "new"u8.ToArray(), header)).AssertProblem((HttpStatusCode)status, cause);

        Assert.Equal("old", (await _client.CallAsync("GET", _path)).Text);
    }

    [Fact]
    public async Task Other_errors_are_problem_details_too()
    {
        (await _client.CallAsync("GET", "/v1/contents")).AssertProblem(HttpStatusCode.NotFound, "no such route");
        (await _client.CallAsync("DELETE", "/v1/status")).AssertProblem(HttpStatusCode.MethodNotAllowed, "GET");
        (await _client.CallAsync("DELETE", "/v1/content")).AssertProblem(HttpStatusCode.BadRequest, "empty");
        (await _client.CallAsync("DELETE", "/v1/content?prefix=")).AssertProblem(HttpStatusCode.BadRequest, "at least one byte");
        var longType = await _client.PutTextAsync(_path, "", "Content-Type: text/" + new string('x', 251));
        longType.AssertProblem(HttpStatusCode.BadRequest, "255");
        var longApp = await _client.CallAsync("PUT", "/v1/apps/big", new byte[2 << 20], "Expect: 100-continue");
        longApp.AssertProblem(HttpStatusCode.RequestEntityTooLarge, "1048576");
    }

    [Fact]
    public async Task Status_counts_each_get_once()
    {
        await _client.PutTextAsync("/v1/apps/counted", """{ "prefix": "counted/" }""");
        await _client.CallAsync("PUT", "/v1/content/counted/a", new byte[1 << 20]);
        await _client.CallAsync("GET", "/v1/content/counted/a");
        await _client.CallAsync("GET", "/v1/content/counted/b");
        await _client.PutTextAsync("/v1/content/counted/a", "", "If-Match: \"1\"");

        var status = (await _client.CallAsync("GET", "/v1/status")).Json;

        var app = status["apps"]!.AsArray().Single(app => (string?)app!["name"] == "counted")!;
        Assert.Equal(("shop", "active"), ((string?)status["site"], (string?)status["nodes"]![0]!["state"]));
        Assert.Equal((1, 1, 1), ((int)app["hits"]!, (int)app["misses"]!, (int)app["entries"]!));
    }

    [Fact]
    public async Task Curl_puts_gets_and_resumes()
    {
        using var folder = new TempFolder();
        var value = Api.RandomBytes(2 << 20);
        await File.WriteAllBytesAsync(folder["whole"], value);
        await File.WriteAllBytesAsync(folder["part"], value[..1000]);
        var url = $"{shared.Node.Url}v1/content/curl//../a%2Fb";

        Assert.Equal("204", (await CurlAsync("-T", folder["whole"], url)).Output);
        Assert.Equal("206", (await CurlAsync("-C", "-", "-o", folder["part"], "--etag-save", folder["tag"], url)).Output);
        Assert.Equal("304", (await CurlAsync("--etag-compare", folder["tag"], url)).Output);

        Assert.Equal(value, await File.ReadAllBytesAsync(folder["part"]));
        Assert.Equal(200, (await _client.CallAsync("HEAD", Api.PathOf("curl//../a/b"u8.ToArray()))).Status);

        static Task<CliResult> CurlAsync(params string[] arguments) =>
            Cli.RunAsync(Cli.StartInfo("curl", ["-sS", "--noproxy", "*", "--path-as-is", "-w", "%{http_code}", .. arguments]));
    }
}

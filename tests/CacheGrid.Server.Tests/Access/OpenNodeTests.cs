using System.Net;
using CacheGrid.Server.Tests.Http;
using CacheGrid.Testing;

namespace CacheGrid.Server.Tests.Access;

[Collection(nameof(OpenNode))]
public sealed class OpenNodeTests(OpenNode shared)
{
    private readonly HttpClient _client = shared.Node.Client;
    private readonly string _path = $"/v1/content/{Guid.NewGuid()}";

    [Theory]
    [InlineData("Host: other.test", "--allowed-host")]
    [InlineData("Host: localhost.other.test:7400", "--allowed-host")]
    [InlineData("Origin: http://other.test", "another origin")]
    [InlineData("Origin: http://127.0.0.1:1", "another origin")]
    [InlineData("Origin: null", "another origin")]
    [InlineData("Sec-Fetch-Site: cross-site", "another origin")]
    public async Task A_foreign_page_can_neither_write_nor_read(string header, string cause)
    {
        await _client.PutTextAsync(_path, "old");

        (await _client.PutTextAsync(_path, "new", header)).AssertProblem(HttpStatusCode.Forbidden, cause);
        (await _client.CallAsync("GET", _path, header)).AssertProblem(HttpStatusCode.Forbidden, cause);
        (await _client.CallAsync("GET", "/v1/status", header)).AssertProblem(HttpStatusCode.Forbidden, cause);

        Assert.Equal("old", (await _client.CallAsync("GET", _path)).Text);
        Assert.Equal(200, (await _client.CallAsync("GET", "/healthz", header)).Status);
    }

    [Theory]
    [InlineData("localhost:8080")]
    [InlineData("[::1]:7400")]
    [InlineData("Cache.Test")]
    public async Task The_nodes_own_page_can(string host)
    {
        string[] ownPage = [$"Host: {host}", $"Origin: http://{host}", "Sec-Fetch-Site: same-origin"];
        Assert.Equal(204, (await _client.PutTextAsync(_path, "new", ownPage)).Status);
    }

    [Theory]
    [InlineData("http://cache.test:8080", "", 204)]
    [InlineData("https://Cache.Test", "same-origin", 204)]
    [InlineData("http://localhost:8080", "same-origin", 204)]
    [InlineData("https://cache.test:8443", "same-site", 403)]
    [InlineData("http://localhost:3000", "", 403)]
    [InlineData("http://other.test", "", 403)]
    [InlineData("https://other.test", "same-origin", 403)]
    public async Task B9_the_nodes_page_writes_through_a_plain_proxy_and_a_refusal_names_the_cure(string page, string site, int status)
    {
        using var folder = new TempFolder();
        using var nginx = await NginxProcess.StartAsync(folder.Path, $"location / {{ proxy_pass {shared.Node.Url}; }}");
        using var browser = new HttpClient { BaseAddress = new Uri(nginx.Url) };
        string[] headers = [$"Host: {new Uri(page).Authority}", $"Origin: {page}", $"Sec-Fetch-Site: {site}"];

        var answer = await browser.PutTextAsync(_path, "new", site == "" ? headers[..2] : headers);

        Assert.Equal((status, status == 403), (answer.Status, answer.Text.Contains("--allowed-host")));
    }

    [Fact]
    public async Task An_insecure_node_serves_anyone_but_issues_no_token()
    {
        await using var node = await NodeProcess.StartAsync("--http", "0.0.0.0:0", "--insecure");

        Assert.Equal(204, (await node.Client.PutTextAsync(_path, "value")).Status);
        var request = """{ "name": "x", "role": "admin" }"""u8.ToArray();
        (await node.Client.CallAsync("POST", "/v1/tokens", request, "Content-Type: application/json"))
            .AssertProblem(HttpStatusCode.Conflict, "adminToken");
    }
}

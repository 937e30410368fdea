using System.Net;
using System.Text;
using CacheGrid.Server.Tests.Http;
using CacheGrid.Testing;
using static CacheGrid.Server.Tests.Access.SecuredNode;

namespace CacheGrid.Server.Tests.Access;

public sealed class TokenTests(SecuredNode secured) : IClassFixture<SecuredNode>
{
    private readonly HttpClient _client = secured.Client;

    [Fact]
    public async Task Every_described_route_but_the_probes_asks_for_a_token()
    {
        var paths = (await _client.CallAsync("GET", "/openapi/v1.json", Admin)).Json["paths"]!.AsObject();
        var routes =
            from path in paths
            from operation in path.Value!.AsObject()
            select (Method: operation.Key.ToUpperInvariant(), Path: path.Key);
        string[] headers = ["Accept: */*", "Authorization: Bearer wrong", $"Authorization: Basic {AdminToken}"];
        foreach (var (method, path) in routes.Append(("GET", "/openapi/v1.json")))
        {
            foreach (var header in headers)
            {
                var answer = await _client.CallAsync(method, path.Replace('{', 'x').Replace('}', 'x'), header);

                var isProbe = path is "/healthz" or "/readyz";
                var isUnchallenged = answer["WWW-Authenticate"] is null;
                Assert.Equal((method, path, isProbe ? 200 : 401, isProbe), (method, path, answer.Status, isUnchallenged));
            }
        }
    }

    [Theory]
    [InlineData("GET", "/v1/content/news/a", 404)]
    [InlineData("PUT", "/v1/content/news/a", 403)]
    [InlineData("DELETE", "/v1/content?name=news/a", 403)]
    [InlineData("PUT", "/v1/content/shop/a", 204)]
    [InlineData("GET", "/v1/content/shop/b", 404)]
    [InlineData("GET", "/v1/content/shop/cards/a", 403)]
    [InlineData("GET", "/v1/content/shop%2Fcards%2Fa", 403)]
    [InlineData("HEAD", "/v1/content/other", 403)]
    [InlineData("DELETE", "/v1/content?prefix=shop/old/", 204)]
    [InlineData("DELETE", "/v1/content?prefix=shop/", 403)]
    [InlineData("DELETE", "/v1/content?prefix=sho", 403)]
    [InlineData("GET", "/v1/status", 403)]
    [InlineData("GET", "/metrics", 403)]
    [InlineData("DELETE", "/v1/apps/shop", 403)]
    [InlineData("GET", "/v1/tokens", 403)]
    [InlineData("GET", "/openapi/v1.json", 200)]
    [InlineData("HEAD", "/", 200)]
    public async Task An_app_token_reaches_its_apps_and_nothing_else(string method, string target, int status)
    {
        var token = await IssueAsync(_client, """ "apps": { "shop": "write", "news": "read" } """);

        Assert.Equal(status, (await _client.CallAsync(method, target, token.Header)).Status);
    }

    [Theory]
    [InlineData("monitor", 403, 200, 403)]
    [InlineData("link", 204, 403, 403)]
    [InlineData("admin", 204, 200, 200)]
    public async Task Each_role_has_its_own_reach(string role, int content, int metrics, int tokens)
    {
        var token = await IssueAsync(_client, $""" "role": "{role}" """);

        Assert.Equal(content, (await _client.PutTextAsync("/v1/content/any", "", token.Header)).Status);
        Assert.Equal(metrics, (await _client.CallAsync("GET", "/metrics", token.Header)).Status);
        Assert.Equal(tokens, (await _client.CallAsync("GET", "/v1/tokens", token.Header)).Status);
    }

    [Theory]
    [InlineData("""{ "role": "link" }""", "'name'")]
    [InlineData("""{ "name": "x" }""", "'apps'")]
    [InlineData("""{ "name": "x", "apps": { "absent": "read" } }""", "'absent'")]
    [InlineData("""{ "name": "x", "apps": { "shop": "own" } }""", "$.apps.shop")]
    [InlineData("""{ "name": "x", "role": "link, admin" }""", "role")]
    [InlineData("""{ "name": "x", "role": "admin", "apps": { "shop": "read" } }""", "'apps'")]
    [InlineData("""{ "name": "x", "role": "link", "expires": 5 }""", "expires")]
    [InlineData("""{ "name": "x", "role": "monitor", "role": "admin" }""", "$.role")]
    [InlineData("""{ "name": "x", "apps": { "shop": "read", "shop": "write" } }""", "$.apps")]
    [InlineData("""{ "name": "x", "apps": { "\ud800": "read" } }""", "$.apps")]
    [InlineData("null", "'name'")]
    public async Task A_wrong_request_for_a_token_is_named(string json, string cause) =>
        (await RequestTokenAsync(_client, json)).AssertProblem(HttpStatusCode.BadRequest, cause);

    [Theory]
    [InlineData("Content-Type: application/json; charset=\"utf-8\"", 201)]
    [InlineData("Content-Type: application/json; charset=utf8", 201)]
    [InlineData("Content-Type: text/plain", 415)]
    [InlineData("Accept: */*", 415)]
    public async Task A_request_for_a_token_must_say_that_it_is_JSON(string header, int status)
    {
        var request = """{ "name": "x", "role": "link" }"""u8.ToArray();
        Assert.Equal(status, (await _client.CallAsync("POST", "/v1/tokens", request, Admin, header)).Status);
    }

    [Fact]
    public async Task Issuing_and_revoking_survive_a_crash_and_no_secret_is_kept_or_logged()
    {
        var kept = await IssueAsync(_client, """ "role": "monitor" """);
        var revoked = await IssueAsync(_client, """ "role": "monitor" """);
        Assert.Equal(204, (await _client.CallAsync("DELETE", $"/v1/tokens/{revoked.Id}", Admin)).Status);
        Assert.Equal(401, (await _client.CallAsync("GET", "/v1/status", revoked.Header)).Status);

        secured.Node.Kill();
        var disk = string.Concat(Directory.GetFiles(secured.Data.Path).Select(file => File.ReadAllText(file, Encoding.Latin1)));
        await secured.Node.RestartAsync();

        Assert.Equal(200, (await _client.CallAsync("GET", "/v1/status", kept.Header)).Status);
        Assert.Equal(401, (await _client.CallAsync("GET", "/v1/status", revoked.Header)).Status);
        var list = (await _client.CallAsync("GET", "/v1/tokens", Admin)).Text;
        Assert.All([disk, list], text => Assert.Contains(kept.Id, text, StringComparison.Ordinal));
        var visible = disk + list + secured.Node.Output;
        Assert.All([AdminToken, kept.Secret, revoked.Secret], secret => Assert.DoesNotContain(secret, visible, StringComparison.Ordinal));
    }

    [Fact]
    public async Task The_commands_and_curl_work_over_TLS_and_check_the_certificate()
    {
        var value = Api.RandomBytes(3 << 20);
        string[] reach = ["--url", $"{secured.Node.Url}", "--token", AdminToken];

        var put = await Cli.RunAsync(Cli.StartInfo(Cli.Program, ["put", "tls", "--tls-ca", secured.Authority.CaFile, .. reach]), value);
        string[] options = ["-sS", "--noproxy", "*", "--cacert", secured.Authority.CaFile, "-H", Admin];
        var curl = await Cli.RunAsync(Cli.StartInfo("curl", [.. options, $"{secured.Node.Url}v1/content/tls"]));
        var untrusting = await Cli.RunAsync(["get", "tls", .. reach]);

        Assert.Equal(("", ""), (put.Error, curl.Error));
        Assert.True(value.SequenceEqual(curl.OutputBytes));
        Assert.Equal(1, untrusting.ExitCode);
        Assert.Contains("--tls-ca", untrusting.Error, StringComparison.Ordinal);
    }
}

using CacheGrid.Server.Tests.Http;
using Microsoft.OpenApi;

namespace CacheGrid.Server.Tests.Telemetry;

[Collection(nameof(OpenNode))]
public sealed class OpenApiTests(OpenNode shared)
{
    private readonly HttpClient _client = shared.Node.Client;

    [Fact]
    public async Task The_document_is_valid_and_each_path_takes_exactly_the_methods_it_lists()
    {
        var (document, diagnostic) = OpenApiDocument.Parse(await _client.GetStringAsync("openapi/v1.json"), "json");

        Assert.Empty(diagnostic!.Errors);
        HashSet<string> expected =
        [
            "/v1/content/{name}", "/v1/content", "/v1/apps", "/v1/apps/{app}", "/v1/tokens", "/v1/status",
            "/healthz", "/readyz", "/metrics",
        ];
        Assert.Superset(expected, document!.Paths.Keys.ToHashSet());
        foreach (var (path, item) in document.Paths)
        {
            var target = path.Replace('{', 'x').Replace('}', 'x');
            var listed = item.Operations!.Keys.Select(method => method.Method).Order();

            // The node names a path's methods when it refuses another, so no real operation has to run.
            var refusal = await _client.CallAsync("TRACE", target);

            Assert.Equal((path, 405), (path, refusal.Status));
            Assert.Equal(listed, refusal["Allow"]!.Split(", ").Order());
        }
    }
}

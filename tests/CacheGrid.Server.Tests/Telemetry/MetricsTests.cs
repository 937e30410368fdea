using CacheGrid.Server.Tests.Http;
using CacheGrid.Testing;

namespace CacheGrid.Server.Tests.Telemetry;

[Collection(nameof(OpenNode))]
public sealed class MetricsTests(OpenNode shared)
{
    private readonly HttpClient _client = shared.Node.Client;

    [Fact]
    public async Task Metrics_pass_promtool_and_follow_an_app_from_its_start_to_its_end()
    {
        await _client.PutTextAsync("/v1/apps/measured", """{ "prefix": "measured/", "targetHitRatio": 0.5 }""");
        await _client.PutTextAsync("/v1/content/measured/a", "value");
        await Task.WhenAll("aab".Select(name => _client.CallAsync("GET", $"/v1/content/measured/{name}")));

        var metrics = await _client.CallAsync("GET", "/metrics");

        var check = await Cli.RunAsync(Cli.StartInfo("promtool", ["check", "metrics"]), metrics.Body);
        Assert.Equal((0, ""), (check.ExitCode, check.Output + check.Error));
        Assert.Superset(
            new HashSet<string>
            {
                """cachegrid_app_hits_total{app="measured"} 2""",
                """cachegrid_app_misses_total{app="measured"} 1""",
                """cachegrid_app_entries{app="measured"} 1""",
                """cachegrid_app_target_hit_ratio{app="measured"} 0.5""",
            },
            metrics.Text.Split('\n').ToHashSet());
        var samples = metrics.Text.Split('\n').Where(line => line.StartsWith("cachegrid_", StringComparison.Ordinal));
        Assert.Distinct(samples.Select(line => line[..line.LastIndexOf(' ')]));

        await _client.CallAsync("DELETE", "/v1/apps/measured");
        Assert.DoesNotContain("measured\"", await _client.GetStringAsync("metrics"), StringComparison.Ordinal);
    }

    [Fact]
    public async Task No_request_can_add_a_label_value()
    {
        await _client.CallAsync("NOVEL", "/v1/content/novel");
        await _client.CallAsync("GET", "/novel");

        var metrics = await _client.GetStringAsync("metrics");

        const string Series = """cachegrid_http_requests_total{method="other",route="content",status="405"}""";
        Assert.Contains(Series, metrics, StringComparison.Ordinal);
        Assert.DoesNotContain("novel", metrics, StringComparison.OrdinalIgnoreCase);
    }
}

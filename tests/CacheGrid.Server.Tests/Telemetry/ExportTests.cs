using System.Collections.Concurrent;
using System.Text;
using System.Text.Json.Nodes;
using CacheGrid.Server.Tests.Http;
using CacheGrid.Testing;
using Microsoft.AspNetCore.Builder;
using Microsoft.AspNetCore.Hosting;

namespace CacheGrid.Server.Tests.Telemetry;

public sealed class ExportTests
{
    [Fact]
    public async Task A_collector_receives_metrics_and_the_same_warning_as_the_log()
    {
        var received = new ConcurrentQueue<(string Path, string? Type, string Body)>();
        var address = FreePort.NextEndPoint();
        var builder = WebApplication.CreateEmptyBuilder(new());
        builder.WebHost.UseKestrelCore().ConfigureKestrel(kestrel => kestrel.Listen(address));
        await using var collector = builder.Build();
        collector.Run(async context =>
        {
            using var body = new StreamReader(context.Request.Body, Encoding.Latin1);
            received.Enqueue((context.Request.Path, context.Request.ContentType, await body.ReadToEndAsync()));
        });
        await collector.StartAsync();
        var environment = new Dictionary<string, string>
        {
            ["CACHEGRID_APPS"] = $$"""{ "orphan": { "prefix": "o/", "origin": "http://{{FreePort.NextEndPoint()}}/" } }""",
        };
        await using var node = await NodeProcess.StartAsync(environment, "--site", "exporting", "--otlp-endpoint", $"http://{address}");

        await node.Client.CallAsync("GET", "/v1/content/o/a");
        Assert.Equal(0, await node.StopAsync());

        Assert.All(received, request => Assert.Equal("application/x-protobuf", request.Type));
        var metrics = received.Where(request => request.Path == "/v1/metrics");
        Assert.Contains(metrics, request => Has(request.Body, "cachegrid.app.origin.failures", "orphan", "exporting"));
        Assert.Contains(received, request => request.Path == "/v1/logs" && Has(request.Body, "The origin of app 'orphan'"));
        var line = JsonNode.Parse(Assert.Single(node.Output.Split('\n'), line => line.StartsWith('{')))!;
        Assert.Equal(("Warning", "orphan"), ((string?)line["LogLevel"], (string?)line["State"]!["App"]));

        static bool Has(string body, params string[] texts) => texts.All(body.Contains);
    }
}

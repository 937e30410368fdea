using CacheGrid.Node.Settings;
using CacheGrid.Web.Access;
using Microsoft.AspNetCore.Builder;
using Microsoft.AspNetCore.Http;
using Microsoft.AspNetCore.Routing;
using Microsoft.Extensions.DependencyInjection;
using Microsoft.Extensions.Hosting;

namespace CacheGrid.Web.Telemetry;

internal static class TelemetryServices
{
    public static void AddTelemetry(this IHostApplicationBuilder builder, TelemetrySettings telemetry, NodeSettings node)
    {
        builder.Logging.AddNodeLog(telemetry);
        OtlpTarget.For(telemetry, node)?.AddTo(builder.Logging);
        builder.Services
            .AddMetrics()
            .AddSingleton(telemetry)
            .AddSingleton<MetricsExport>()
            .AddHostedService(provider => provider.GetRequiredService<MetricsExport>());
    }

    public static void MapMetrics(this IEndpointRouteBuilder routes) => routes
        .MapGet("/metrics", (MetricsExport export, HttpContext context) => export.ScrapeAsync(context))
        .AllowMonitors()
        .WithTags("Status")
        .WithSummary("This node's metrics, for Prometheus")
        .Produces<string>(contentType: "text/plain");
}

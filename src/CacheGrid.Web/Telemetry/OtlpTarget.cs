using CacheGrid.Node.Settings;
using Microsoft.Extensions.Logging;
using OpenTelemetry.Exporter;
using OpenTelemetry.Logs;
using OpenTelemetry.Metrics;
using OpenTelemetry.Resources;

namespace CacheGrid.Web.Telemetry;

/// <summary>An OpenTelemetry collector. Headers, the export interval and the like come from the standard <c>OTEL_*</c> variables.</summary>
internal sealed class OtlpTarget(Uri collector, NodeSettings node)
{
    /// <summary>Short, because a site that is cut off from its collector must still stop promptly.</summary>
    public const int TimeoutMilliseconds = 3000;

    private string Instance => node.Node ?? $"{Environment.MachineName}:{node.Silo.Port}";

    /// <summary>Null if nothing is to be exported.</summary>
    public static OtlpTarget? For(TelemetrySettings telemetry, NodeSettings node) =>
        telemetry.OtlpEndpoint is { } collector ? new(collector, node) : null;

    public void AddTo(MeterProviderBuilder metrics) =>
        metrics.SetResourceBuilder(Resource()).AddOtlpExporter(exporter => Configure(exporter, "metrics"));

    public void AddTo(ILoggingBuilder logging) => logging.AddOpenTelemetry(logs =>
    {
        logs.IncludeFormattedMessage = true;
        logs.SetResourceBuilder(Resource()).AddOtlpExporter(exporter => Configure(exporter, "logs"));
    });

    private ResourceBuilder Resource() => ResourceBuilder.CreateEmpty()
        .AddService("cachegrid", node.Site, NodeMetrics.Version, serviceInstanceId: Instance)
        .AddTelemetrySdk()
        .AddEnvironmentVariableDetector();

    private void Configure(OtlpExporterOptions exporter, string signal)
    {
        var isGrpc = Environment.GetEnvironmentVariable("OTEL_EXPORTER_OTLP_PROTOCOL") == "grpc";
        exporter.Protocol = isGrpc ? OtlpExportProtocol.Grpc : OtlpExportProtocol.HttpProtobuf;
        exporter.Endpoint = isGrpc ? collector : new Uri($"{collector.AbsoluteUri.TrimEnd('/')}/v1/{signal}");
        exporter.TimeoutMilliseconds = TimeoutMilliseconds;
    }
}

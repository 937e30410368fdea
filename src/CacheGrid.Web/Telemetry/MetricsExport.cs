using System.Diagnostics.Metrics;
using CacheGrid.Node.Settings;
using Microsoft.AspNetCore.Builder;
using Microsoft.AspNetCore.Http;
using Microsoft.Extensions.DependencyInjection;
using Microsoft.Extensions.Hosting;
using OpenTelemetry;
using OpenTelemetry.Metrics;

namespace CacheGrid.Web.Telemetry;

/// <summary>
/// Offers every meter named <c>CacheGrid*</c> to Prometheus, and to an OTLP collector if there is one. Without a
/// collector nothing is set up until the first scrape, so a node that is not scraped starts sooner and stays smaller.
/// </summary>
internal sealed class MetricsExport : IHostedService, IDisposable
{
    private static readonly string[] RuntimeInstruments =
    [
        "dotnet.process.cpu.time",
        "dotnet.process.memory.working_set",
        "dotnet.gc.collections",
        "dotnet.gc.pause.time",
        "dotnet.thread_pool.queue.length",
    ];

    private readonly OtlpTarget? _collector;
    private readonly Lazy<(MeterProvider Provider, RequestDelegate Scrape)> _pipeline;

    public MetricsExport(IServiceProvider services, TelemetrySettings telemetry, NodeSettings node)
    {
        _collector = OtlpTarget.For(telemetry, node);
        _pipeline = new(() => Build(services));
    }

    public Task ScrapeAsync(HttpContext context) => _pipeline.Value.Scrape(context);

    public Task StartAsync(CancellationToken cancellationToken) =>
        _collector is null ? Task.CompletedTask : Task.FromResult(_pipeline.Value);

    /// <summary>Sends the last figures while the cache can still be read.</summary>
    public Task StopAsync(CancellationToken cancellationToken) =>
        _pipeline.IsValueCreated ? Task.FromResult(_pipeline.Value.Provider.Shutdown(OtlpTarget.TimeoutMilliseconds)) : Task.CompletedTask;

    public void Dispose()
    {
        if (_pipeline.IsValueCreated)
        {
            _pipeline.Value.Provider.Dispose();
        }
    }

    private static MetricStreamConfiguration? View(Instrument instrument) =>
        instrument.Meter.Name == "System.Runtime" && !RuntimeInstruments.Contains(instrument.Name) ? MetricStreamConfiguration.Drop : null;

    private (MeterProvider, RequestDelegate) Build(IServiceProvider services)
    {
        ActivatorUtilities.CreateInstance<NodeMetrics>(services).Publish();
        var builder = Sdk.CreateMeterProviderBuilder()
            .AddMeter("CacheGrid*", "System.Runtime")
            .AddView(View)
            .AddPrometheusExporter(prometheus =>
            {
                prometheus.ScrapeResponseCacheDurationMilliseconds = 0;
                prometheus.ScopeInfoEnabled = false;
                prometheus.TargetInfoEnabled = false;
            });
        _collector?.AddTo(builder);
        var provider = builder.Build();
        var scrape = new ApplicationBuilder(services).UseOpenTelemetryPrometheusScrapingEndpoint(provider, _ => true, null, null, null);
        return (provider, scrape.Build());
    }
}

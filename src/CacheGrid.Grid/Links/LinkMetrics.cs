using System.Diagnostics.Metrics;
using CacheGrid.Contracts;
using Microsoft.Extensions.Hosting;

namespace CacheGrid.Grid.Links;

/// <summary>The counters of the links that this node dials. Inbound links are left out, as a hub may have thousands.</summary>
internal sealed class LinkMetrics(IMeterFactory meters, LinkSet links) : IHostedService
{
    public Task StartAsync(CancellationToken cancellationToken)
    {
        var meter = meters.Create("CacheGrid.Links");
        meter.CreateObservableCounter(
            "cachegrid.link.gets",
            () => Measure("result", ("hit", link => link.Hits), ("miss", link => link.Misses)),
            description: "Gets that a linked site was asked.");
        meter.CreateObservableCounter(
            "cachegrid.link.traffic",
            () => Measure("direction", ("sent", link => link.SentBytes), ("received", link => link.ReceivedBytes)),
            "By",
            "Bytes on a link.");
        meter.CreateObservableCounter(
            "cachegrid.link.invalidations",
            () => Measure("direction", ("sent", link => link.InvalidationsSent), ("received", link => link.InvalidationsReceived)),
            description: "Invalidations that crossed a link.");
        return Task.CompletedTask;
    }

    public Task StopAsync(CancellationToken cancellationToken) => Task.CompletedTask;

    private IEnumerable<Measurement<long>> Measure(string label, params (string Value, Func<LinkStatus, long> Read)[] series) =>
        from link in links.All.Select(link => link.Describe())
        from one in series
        select new Measurement<long>(one.Read(link), new("link", link.Site), new(label, one.Value));
}

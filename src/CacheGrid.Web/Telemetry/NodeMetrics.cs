using System.Diagnostics.Metrics;
using CacheGrid.Contracts;
using CacheGrid.Engine;
using CacheGrid.Grid;
using CacheGrid.Node.Origins;
using CacheGrid.Node.Settings;
using CacheGrid.Site.Access;
using CacheGrid.Site.Status;
using CacheGrid.Transport;

namespace CacheGrid.Web.Telemetry;

/// <summary>
/// This node's instruments. They read counters that are kept anyway, so a request pays nothing for them. Labels come
/// from the operator's settings or from fixed lists, never from a name or a client.
/// </summary>
internal sealed class NodeMetrics(
    IMeterFactory meters,
    NodeSettings settings,
    NodeCache cache,
    GridCache site,
    TransferBudget budget,
    AccessControl access,
    NodeTls tls,
    HttpCounters http,
    OriginHealth origins,
    ILinkStatusSource links)
{
    private const string Bytes = "By";

    private readonly Meter _meter = meters.Create("CacheGrid");

    public static string Version => typeof(NodeMetrics).Assembly.GetName().Version!.ToString(3);

    public void Publish()
    {
        PublishNode();
        PublishApps();
        PublishLinks();
    }

    private void PublishNode()
    {
        var info = new Measurement<int>(1, new("site", settings.Site), new("version", Version));
        _meter.CreateObservableGauge("cachegrid.node.info", () => info, null, "The node's site and release");
        _meter.CreateObservableGauge("cachegrid.node.ready", () => site.IsReady ? 1 : 0, null, "1 while /readyz succeeds");
        BytesGauge("memory.limit", () => cache.MemoryBytes, "The memory setting");
        BytesGauge("memory.used", () => cache.UsedBytes, "Memory that entries take");
        BytesGauge("transfer.limit", () => TransferBudget.Capacity, "Memory allowed for values on their way in or out");
        BytesGauge("transfer.used", () => budget.UsedBytes, "Memory taken by values on their way in or out");
        _meter.CreateObservableCounter(
            "cachegrid.access.refusals", () => access.Refusals, null, "Wrong or revoked tokens presented at any port");
        _meter.CreateObservableCounter("cachegrid.http.requests", http.Read, null, "HTTP requests answered");
        if (tls.Enabled)
        {
            _meter.CreateObservableGauge(
                "cachegrid.tls.expiry.timestamp",
                () => new DateTimeOffset(tls.Certificate.TargetCertificate.NotAfter).ToUnixTimeSeconds(),
                "s",
                "When the node's certificate expires, in Unix time");
        }
    }

    private void PublishApps()
    {
        AppCounter("hits", app => app.Hits, "Gets that found their entry on this node");
        AppCounter("misses", app => app.Misses, "Gets that did not");
        AppCounter("evictions", app => app.Evictions, "Entries removed to make room");
        AppCounter("evicted_unread", app => app.EvictedUnread, "Entries evicted before their first read");
        AppCounter("puts_evicted_unread", app => app.PutsEvictedUnread, "Entries evicted before their first read that filled no miss");
        AppCounter("expirations", app => app.Expirations, "Entries removed at the end of their lifetime");
        AppCounter("expert.switches", app => app.ExpertSwitches, "Changes of the expert that the app evicts by");
        AppCounter("prefetches.used", app => app.PrefetchesUsed, "Prefetched entries that were then asked for");
        AppCounter("prefetches.wasted", app => app.PrefetchesWasted, "Prefetched entries that left unused");
        AppCounter("origin.loads", app => OriginCounts(app)?.Loads, "Requests to the app's origin");
        AppCounter("origin.failures", app => OriginCounts(app)?.Failures, "Requests to the app's origin that failed");
        AppGauge("expert.failed", app => app.ExpertFailure is null ? 0 : 1, null, "1 once a learned expert has failed");
        AppGauge("entries", app => app.Entries, null, "Entries on this node");
        AppGauge("used", app => app.UsedBytes, Bytes, "Memory that the app's entries take");
        AppGauge("allocated", app => app.AllocatedBytes, Bytes, "The app's share of the memory");
        AppGauge(
            "estimated.lru.hits",
            app => app.EstimatedLruHits,
            null,
            "How many of the gets so far LRU would have hit, estimated by a shadow cache");
        _meter.CreateObservableGauge(
            "cachegrid.app.expert",
            () => cache.Apps.Select(app => new Measurement<int>(1, new("app", app.Settings.Name), new("expert", app.Expert))),
            null,
            "1 for the expert that the app evicts by");
    }

    private void PublishLinks()
    {
        LinkGauge("up", link => link.State == LinkStatus.Up ? 1 : 0, null, "1 while the link works");
        LinkGauge("utility", link => link.Utility, null, "How good a hit at the linked site is; a hit at this site is 100");
        LinkGauge("round.trip", link => link.RoundTripMilliseconds / 1000, "s", "The link's measured round trip");
    }

    private static KeyValuePair<string, object?> LabelOf(CacheApp app) => new("app", app.Settings.Name);

    private static KeyValuePair<string, object?> LabelOf(LinkStatus link) => new("link", link.Site);

    private (long Loads, long Failures)? OriginCounts(CacheApp app) =>
        app.Settings.Origin is null ? null : origins.CountsOf(app.Settings.Name);

    private void BytesGauge(string name, Func<long> read, string description) =>
        _meter.CreateObservableGauge($"cachegrid.{name}", read, Bytes, description);

    private void AppCounter(string name, Func<CacheApp, long?> read, string description) =>
        _meter.CreateObservableCounter($"cachegrid.app.{name}", () => Measure(cache.Apps, read, LabelOf), null, description);

    private void AppGauge(string name, Func<CacheApp, double?> read, string? unit, string description) =>
        _meter.CreateObservableGauge($"cachegrid.app.{name}", () => Measure(cache.Apps, read, LabelOf), unit, description);

    private void LinkGauge(string name, Func<LinkStatus, double?> read, string? unit, string description) =>
        _meter.CreateObservableGauge($"cachegrid.link.{name}", () => Measure(links.Describe(), read, LabelOf), unit, description);

    /// <summary>One series for each item that has a value.</summary>
    private static IEnumerable<Measurement<TValue>> Measure<TItem, TValue>(
        IEnumerable<TItem> items, Func<TItem, TValue?> read, Func<TItem, KeyValuePair<string, object?>> label)
        where TValue : struct =>
        from item in items
        let value = read(item)
        where value.HasValue
        select new Measurement<TValue>(value.Value, label(item));
}

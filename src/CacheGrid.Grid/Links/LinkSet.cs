using CacheGrid.Contracts;
using CacheGrid.Engine.Apps;
using CacheGrid.Engine.Routing;
using CacheGrid.Grid.Exchanges;
using CacheGrid.Grid.Invalidation;
using CacheGrid.Node.Settings;
using CacheGrid.Site.Status;
using Microsoft.Extensions.DependencyInjection;

namespace CacheGrid.Grid.Links;

/// <summary>The links that this node dials.</summary>
internal sealed class LinkSet(NodeSettings settings, ExchangeSet exchanges, ClockDifferences clocks, IServiceProvider services)
    : ILinkStatusSource
{
    public IReadOnlyList<Link> All { get; } =
        [.. LinkSettings.ParseAll(settings).Select(link => ActivatorUtilities.CreateInstance<Link>(services, link))];

    /// <summary>Whether the app's misses go to other sites, when links are up.</summary>
    public bool Serves(AppSettings app) => All.Count > 0 && app.Scope == AppScope.Grid;

    /// <summary>A linked site's grains, or null while its link is down. A link's token reaches only those that are open to it.</summary>
    public IGrainFactory? GrainsOf(string site) => All.FirstOrDefault(link => link.Site == site)?.Session?.Grains;

    /// <summary>The links worth waiting for, in the order of asking.</summary>
    public Link[] Reachable() => RoutingRule.Order(All.Where(link => link is { Exchange: not null, IsSlow: false }), link => link.Utility);

    public LinkStatus[] Describe() =>
    [
        .. All.Select(link => link.Describe()).Concat(exchanges.DescribeInbound())
            .Select(link => link with { ClockAheadSeconds = clocks.SecondsAhead(link.Site) }),
    ];
}

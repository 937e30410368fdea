using CacheGrid.Contracts;
using CacheGrid.Contracts.Links;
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
    /// <summary>The parent comes last.</summary>
    public IReadOnlyList<Link> All { get; } = [.. LinkSettings.ParseAll(settings)
        .Select(link => ActivatorUtilities.CreateInstance<Link>(services, link, TermsOf(link, settings)))];

    public Link? Parent => All is [.., { IsToParent: true } parent] ? parent : null;

    /// <summary>The links that answer from their own caches only. A parent of the first release is one.</summary>
    public IEnumerable<Link> Peers => All.Where(link => !link.IsToParent || link.Exchange is { IsWithParent: false });

    /// <summary>Whether copies among peers follow <see cref="Pooling"/>.</summary>
    public bool Pools => settings.Routing == RoutingMode.Pool;

    /// <summary>Whether the app's misses go to other sites, when links are up.</summary>
    public bool Serves(AppSettings app) => All.Count > 0 && app.Scope == AppScope.Grid;

    /// <summary>A linked site's grains, or null while its link is down. A link's token reaches only those that are open to it.</summary>
    public IGrainFactory? GrainsOf(string site) => All.FirstOrDefault(link => link.Site == site)?.Session?.Grains;

    /// <summary>The peers worth waiting for, in the order of asking. A slow one is tried again by a ping.</summary>
    public Link[] Reachable()
    {
        var up = Peers.Where(link => link.Exchange is not null).ToLookup(link => link.IsSlow);
        foreach (var slow in up[true])
        {
            slow.Session?.Doubt();
        }

        return RoutingRule.Order(up[false], link => link.Utility);
    }

    /// <summary>What a hit at another site is worth: 0 unless it is a peer that is up, and null unless this site pools.</summary>
    public double? PoolingUtilityOf(string site) =>
        Pools ? Peers.FirstOrDefault(link => link.Site == site && link.Exchange is not null)?.Utility ?? 0 : null;

    public LinkStatus[] Describe() =>
    [
        .. All.Select(link => link.Describe()).Concat(exchanges.DescribeInbound())
            .Select(link => link with { ClockAheadSeconds = clocks.SecondsAhead(link.Site) }),
    ];

    // A summary covers one node's store, so a site of several nodes sends none.
    private static LinkTerms TermsOf(LinkSettings link, NodeSettings settings) =>
        new(link.IsParent, settings.IsAlone && (link.IsParent || settings is { Links.Count: 1, Parent: null }), link.MaxRate);
}

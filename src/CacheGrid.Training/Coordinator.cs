using CacheGrid.Contracts;
using CacheGrid.Grid.Links;
using CacheGrid.Node.Settings;

namespace CacheGrid.Training;

/// <summary>The site that aggregates this site's training: itself, or one that it dials.</summary>
internal sealed class Coordinator(NodeSettings settings, IGrainFactory grains, LinkSet links)
{
    public string Site { get; } = LinkSettings.CoordinatorOf(settings);

    public bool IsRemote => Site != settings.Site;

    /// <summary>Good for one turn, since a link that reconnects has new references.</summary>
    /// <exception cref="SiteUnavailableException">The link is down.</exception>
    public IAggregatorGrain Aggregator =>
        (IsRemote ? links.GrainsOf(Site) : grains)?.GetGrain<IAggregatorGrain>(0)
        ?? throw new SiteUnavailableException($"The link to the coordinator, site '{Site}', is down.");
}

using CacheGrid.Contracts;
using CacheGrid.Contracts.Links;
using CacheGrid.Node.Cluster;
using CacheGrid.Node.Settings;

namespace CacheGrid.Grid.Invalidation;

/// <summary>Names the runs of this site's nodes as sources, and tells which of them still live.</summary>
internal sealed class SiteRuns
{
    private readonly Liveness _liveness;

    public SiteRuns(NodeSettings settings, SiteNodes nodes, Liveness liveness, Random random)
    {
        (Site, IsAlone, _liveness) = (settings.Site, settings.IsAlone, liveness);

        // A silo's address holds its start time, which only a membership table keeps from repeating.
        Self = new SourceId(LogSource.HashOf(Site), IsAlone ? (ulong)random.NextInt64() : LogSource.HashOf(nodes.Self.Silo));
    }

    public string Site { get; }

    public bool IsAlone { get; }

    public SourceId Self { get; }

    public SourceId Of(SiteMember member) => IsAlone ? Self : Self with { Run = LogSource.HashOf(member.Silo) };

    /// <summary>Every run that Orleans has not declared dead, also one that is joining or drained.</summary>
    public ulong[] Living() => IsAlone ? [Self.Run] : [.. _liveness.Living.Select(LogSource.HashOf).Append(Self.Run).Distinct()];

    /// <summary>Whether the run is or was a node of this very site, and not of another that has its name.</summary>
    public bool IsSibling(ulong run) => !IsAlone && _liveness.Listed.Any(silo => LogSource.HashOf(silo) == run);
}

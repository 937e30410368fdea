using CacheGrid.Contracts;
using CacheGrid.Contracts.Links;
using CacheGrid.Node.Cluster;
using CacheGrid.Node.Settings;
using CacheGrid.Node.Store;

namespace CacheGrid.Grid.Invalidation;

/// <summary>Names the runs of this site's nodes as sources, and tells which of them still live.</summary>
internal sealed class SiteRuns
{
    private readonly Liveness _liveness;
    private readonly SiteNodes _nodes;
    private readonly Lease _lease;

    public SiteRuns(NodeSettings settings, SiteNodes nodes, Liveness liveness, Lease lease, Random random)
    {
        (Site, IsAlone, _liveness) = (settings.Site, settings.IsAlone, liveness);
        (_nodes, _lease) = (nodes, lease);

        // A silo's address holds its start time, which only a membership table keeps from repeating.
        Self = new SourceId(LogSource.HashOf(Site), IsAlone ? (ulong)random.NextInt64() : LogSource.HashOf(nodes.Self.Silo));
    }

    public string Site { get; }

    public bool IsAlone { get; }

    public SourceId Self { get; }

    public SourceId Of(SiteMember member) => IsAlone ? Self : Self with { Run = LogSource.HashOf(member.Silo) };

    /// <summary>Every run that Orleans has not declared dead, also one that is joining or drained.</summary>
    public ulong[] Living() => IsAlone ? [Self.Run] : [.. _liveness.Living.Select(LogSource.HashOf).Append(Self.Run).Distinct()];

    /// <summary>
    /// Whether a run that has this site's name belongs to another site. A node that is cut off from its own cannot tell, and says no.
    /// </summary>
    public bool IsNamesake(ulong run)
    {
        var isMember = _lease.IsHeld && _nodes.View.Contains(_nodes.Self.Silo);
        return IsAlone || (isMember && !_liveness.Listed.Any(silo => LogSource.HashOf(silo) == run));
    }
}

using CacheGrid.Contracts;
using CacheGrid.Engine;
using CacheGrid.Engine.Allocation;
using CacheGrid.Node.Cluster;
using CacheGrid.Node.Prefetch;
using CacheGrid.Node.Settings;
using CacheGrid.Node.Store;
using CacheGrid.Site.Membership;
using CacheGrid.Site.Peers;
using CacheGrid.Site.Views;

namespace CacheGrid.Site.Status;

/// <summary>This node's part of the site's status and names.</summary>
internal sealed class NodeReporter(
    NodeCache cache,
    LocalStore store,
    SiteNodes nodes,
    NodeShare share,
    LocalMember self,
    Lease lease,
    PrefetchCounts prefetches,
    NodeAllocation allocation,
    ILinkStatusSource links,
    NodeSettings settings)
{
    /// <summary>Bounds a reply to some tens of megabytes, whatever count is asked for.</summary>
    private const int MaxNamesPerPage = 20_000;

    /// <summary>One of the constants of <see cref="NodeStatus"/>.</summary>
    public string State
    {
        get
        {
            if (settings.IsAlone)
            {
                return store.Ownership.IsAll || store.Correction is { IsCompleted: false } ? NodeStatus.Active : NodeStatus.Joining;
            }

            var state = share.State;
            return (self.Intent, state.IsMember) switch
            {
                (NodeIntent.Serve, _) when !state.HasTakenShare => NodeStatus.Joining,
                (NodeIntent.Serve, _) => lease.IsHeld ? NodeStatus.Active : NodeStatus.Isolated,
                (_, false) when !share.IsHandingOver(state.Record.Epoch) => NodeStatus.Drained,
                _ => NodeStatus.Draining,
            };
        }
    }

    /// <summary>Its links include the inbound ones.</summary>
    public SiteStatus GetStatus() => new(
        settings.Site,
        [new NodeStatus(nodes.Self.Name, State, cache.Entries, cache.UsedBytes, cache.MemoryBytes)],
        links.Describe(),
        [.. cache.Apps.Select(Describe)]);

    public ScanPage Scan(ulong cursor, int count)
    {
        var names = new List<byte[]>();
        cursor = cache.Scan(cursor, Math.Clamp(count, 1, MaxNamesPerPage), (in EntryView entry) =>
        {
            if (store.Owns(entry.Name))
            {
                names.Add(entry.Name.ToArray());
            }
        });
        return new ScanPage(cursor, [.. names]);
    }

    private AppStatus Describe(CacheApp app) => new(
        app.Settings.Name, app.Hits, app.Misses, app.Entries, app.UsedBytes, app.AllocatedBytes, app.Expert)
    {
        Evictions = app.Evictions,
        EvictedUnread = app.EvictedUnread,
        PutsEvictedUnread = app.PutsEvictedUnread,
        Expirations = app.Expirations,
        Prefetches = prefetches.LoadsOf(app.Settings.Name),
        PrefetchesUsed = app.PrefetchesUsed,
        PrefetchesWasted = app.PrefetchesWasted,
        TargetHitRatio = app.Settings.TargetHitRatio,
        TargetReachable = allocation.TargetOf(app)?.Reachable,
    };
}

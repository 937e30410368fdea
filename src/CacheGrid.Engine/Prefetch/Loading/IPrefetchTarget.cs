using CacheGrid.Engine.Prefetch.Tracking;

namespace CacheGrid.Engine.Prefetch.Loading;

/// <summary>The cache that a planner works for: a node's, or one being replayed. Times are Unix milliseconds.</summary>
internal interface IPrefetchTarget
{
    /// <summary>The app's capacity, in the units of the sizes that the planner is shown.</summary>
    long Room { get; }

    /// <summary>How long a loaded copy usually stays fresh; <see cref="long.MaxValue"/> if copies do not expire.</summary>
    long LifetimeMs { get; }

    /// <summary>How long before it is needed a load must be asked for.</summary>
    long LeadMs { get; }

    CachedCopy Inspect(TrackedName name, long now);

    /// <summary>Starts loading or refreshing the name. Urgent loads go before the others.</summary>
    /// <returns>False if no load can start now, because too many are waiting or the source is failing.</returns>
    bool TryLoad(TrackedName name, long now, bool urgent);

    /// <summary>Shields the name's entry from eviction, also one still being loaded, or ends that.</summary>
    void Hold(TrackedName name, bool held);
}

/// <param name="FreshUntil">When the entry expires: 0 if there is none, <see cref="long.MaxValue"/> if it never does.</param>
/// <param name="Loadable">False if a load would replace a write, belongs to another node or is known to find nothing.</param>
internal readonly record struct CachedCopy(long FreshUntil, bool Loadable);

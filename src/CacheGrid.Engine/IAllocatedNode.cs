using CacheGrid.Engine.Apps;

namespace CacheGrid.Engine;

/// <summary>Memory that apps share, as allocation sees it: a <see cref="NodeCache"/>, or a node in a replay.</summary>
internal interface IAllocatedNode
{
    IReadOnlyList<IAllocatedApp> Apps { get; }

    /// <summary>What the apps' shares add up to at most.</summary>
    long AllocatableBytes { get; }

    /// <summary>
    /// Whether a part is kept for apps without a share of their own. On a running node one can come into use at any moment.
    /// </summary>
    bool KeepsSomeFor(IEnumerable<IAllocatedApp> others) => true;

    /// <summary>Takes memory for shadows, or gives it back if negative. False if it cannot be had.</summary>
    bool TryReserve(long bytes);
}

/// <summary>
/// One app of an <see cref="IAllocatedNode"/>. Counts are running totals, and sizes are in the units of the node's memory.
/// </summary>
internal interface IAllocatedApp
{
    AppSettings Settings { get; }

    long Hits { get; }

    long Misses { get; }

    long Evictions { get; }

    long UsedBytes { get; }

    /// <summary>What <see cref="SetAllocation"/> last asked for.</summary>
    long? Allocation { get; }

    ITrafficObserver? Traffic { get; set; }

    /// <summary><see cref="Traffic"/> need see only the names whose scrambled hashes have none of these bits.</summary>
    uint TrafficMask { get; set; }

    /// <summary>Sets its share, within its minimum and maximum; with null it shares what the others leave.</summary>
    void SetAllocation(long? bytes);
}

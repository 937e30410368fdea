using System.Runtime.CompilerServices;
using CacheGrid.Engine.Apps;
using CacheGrid.Engine.Policies;
using CacheGrid.Engine.Shares;
using CacheGrid.Engine.Storage;

namespace CacheGrid.Engine;

/// <summary>
/// One app on one node, as the server sees it: its counters, its share and its observers. The object lasts as long as the
/// app's name is configured. Safe for any number of threads.
/// </summary>
internal sealed class CacheApp(int number, AppSettings settings, AppPolicy policy, int shards, Lender<AppStore> lender)
    : AppStore(settings, policy, shards), IAllocatedApp
{
    private readonly Lock _observersGate = new();

    public long Hits => Sum(static partition => partition.Counters.Hits);

    public long Misses => Sum(static partition => partition.Counters.Misses);

    /// <summary>Its share: what it can always have. It may use more while others use less.</summary>
    public long AllocatedBytes
    {
        get
        {
            lender.Refresh();
            return Share.Guaranteed;
        }
    }

    /// <summary>What <see cref="SetAllocation"/> last asked for.</summary>
    public long? Allocation => Share.Requested is >= 0 and var bytes ? bytes : null;

    /// <summary>The expert that it evicts by.</summary>
    public string Expert => Policy.CurrentName;

    /// <summary>Each expert in the pool with its weight; the weights sum to 1.</summary>
    public IReadOnlyList<ExpertWeight> ExpertWeights => Policy.Weights;

    /// <summary>What a learned expert threw, in the cache or in a shadow. It stays until the app's policy is changed.</summary>
    public Exception? ExpertFailure => Policy.Failure;

    public long ExpertSwitches => Policy.Switches;

    /// <summary>How many of the gets so far LRU would have hit, estimated by a shadow cache; null without one.</summary>
    public long? EstimatedLruHits =>
        Policy.HitsOverLru is { } lead && Hits is var hits ? Math.Clamp(hits - (long)lead, 0, hits + Misses) : null;

    /// <summary>Evicted entries that no get had hit.</summary>
    public long EvictedUnread => Sum(static partition => partition.Counters.EvictedUnread);

    /// <summary>Those of <see cref="EvictedUnread"/> that did not fill a miss, and so may exist nowhere else.</summary>
    public long PutsEvictedUnread => Sum(static partition => partition.Counters.PutsEvictedUnread);

    public long Expirations => Sum(static partition => partition.Counters.Expirations);

    public long PrefetchesUsed => Sum(static partition => partition.Counters.PrefetchesUsed);

    /// <summary>Prefetched entries that were evicted, replaced or removed, or that expired, before any hit.</summary>
    public long PrefetchesWasted => Sum(static partition => partition.Counters.PrefetchesWasted);

    public ITrafficObserver? Traffic { get; set; }

    /// <summary><see cref="Traffic"/> sees the names whose scrambled hashes have none of these bits.</summary>
    public uint TrafficMask { get; set; }

    /// <summary>Unique among the configured apps, and below <see cref="NodeCache.MaxApps"/> + 1.</summary>
    internal int Number { get; } = number;

    internal IGetObserver[] Observers { get; private set; } = [];

    /// <summary>Sets its share, within its minimum and maximum; with null it shares what the others leave.</summary>
    public void SetAllocation(long? bytes)
    {
        Share.Requested = bytes is { } asked ? Math.Max(0, asked) : -1;
        lender.Invalidate();
    }

    public void AddObserver(IGetObserver observer)
    {
        lock (_observersGate)
        {
            Observers = [.. Observers, observer];
        }
    }

    public void RemoveObserver(IGetObserver observer)
    {
        lock (_observersGate)
        {
            Observers = [.. Observers.Where(other => other != observer)];
        }
    }

    [MethodImpl(MethodImplOptions.AggressiveInlining)]
    internal ITrafficObserver? TrafficOf(ulong hash) => Traffic is { } traffic && (Scramble(hash) & TrafficMask) == 0 ? traffic : null;

    [MethodImpl(MethodImplOptions.AggressiveInlining)]
    private static uint Scramble(ulong hash) => (uint)((hash * 0x9E3779B97F4A7C15) >> 32);
}

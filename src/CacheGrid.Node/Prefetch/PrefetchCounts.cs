using System.Collections.Concurrent;

namespace CacheGrid.Node.Prefetch;

/// <summary>The prefetch loads that this node has started, by app. The store counts which of them are used and wasted.</summary>
internal sealed class PrefetchCounts
{
    private readonly ConcurrentDictionary<string, long> _loads = new(StringComparer.Ordinal);
    private int _underWay;

    /// <summary>The loads of all apps that have started and not ended.</summary>
    public int UnderWay => Volatile.Read(ref _underWay);

    public long LoadsOf(string app) => _loads.GetValueOrDefault(app);

    public void StartLoad(string app)
    {
        Interlocked.Increment(ref _underWay);
        _loads.AddOrUpdate(app, 1, (_, loads) => loads + 1);
    }

    public void EndLoad() => Interlocked.Decrement(ref _underWay);

    public void Remove(string app) => _loads.TryRemove(app, out _);
}

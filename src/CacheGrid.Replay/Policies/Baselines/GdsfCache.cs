using CacheGrid.Replay.Requests;

namespace CacheGrid.Replay.Policies.Baselines;

/// <summary>Greedy-Dual-Size-Frequency: uses per byte, on top of a floor that rises with each eviction and so ages old entries.</summary>
internal sealed class GdsfCache(long capacity) : ScoredCache(capacity)
{
    protected override double Score(Entry entry, in TraceRequest request) => LastEvictedScore + ((double)entry.Uses / entry.Size);
}

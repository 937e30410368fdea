using CacheGrid.Replay.Census;
using CacheGrid.Replay.Requests;

namespace CacheGrid.Replay.Policies.Baselines;

/// <summary>Evicts the entry whose next use is furthest away. For equal sizes, no policy that stores every miss does better.</summary>
internal sealed class BeladyCache(long capacity, NextUses future) : ScoredCache(capacity)
{
    protected override double Score(Entry entry, in TraceRequest request) => -future.After(request);
}

using CacheGrid.Replay.Requests;

namespace CacheGrid.Replay.Policies.Baselines;

/// <summary>The best fixed content in hindsight, held from the start and always fresh. Regret is measured against it.</summary>
internal sealed class StaticCache(CacheSpec spec) : IReplayCache
{
    private readonly Census.TraceCensus _census = spec.Context.Census;
    private readonly IReadOnlySet<ulong> _held = spec.Context.Census.StaticKeys(spec.Capacity);

    public double Get(in TraceRequest request) => Contains(request.Hash) ? 1 : 0;

    public void Put(in TraceRequest request, long size)
    {
    }

    public void Remove(ulong hash)
    {
    }

    public bool Contains(ulong hash) => _held.Contains(_census.KeyOf(hash, spec.Site));
}

using CacheGrid.Replay.Requests;

namespace CacheGrid.Replay.Policies.Classic;

/// <summary>A cache of equal entries that asks its experts what to evict.</summary>
internal abstract class RankedCache(long capacity, IReadOnlyList<IRanking> experts) : IReplayCache
{
    private readonly HashSet<ulong> _held = [];

    public virtual string? Expert => null;

    protected IReadOnlyList<IRanking> Experts => experts;

    public double Get(in TraceRequest request)
    {
        Learn(request.Hash);
        return Contains(request.Hash) ? 1 : 0;
    }

    public void Put(in TraceRequest request, long size)
    {
        var hash = request.Hash;
        if (request.Kind == RequestKind.Put)
        {
            // A name that was never asked for has no rank, and would never be let in.
            ForEachExpert(hash, static (expert, name) => expert.Learn(name));
        }

        if (Contains(hash))
        {
            return;
        }

        if (_held.Count >= capacity)
        {
            if (ChooseVictim(hash) is not { } victim)
            {
                return;
            }

            Remove(victim);
        }

        _held.Add(hash);
        ForEachExpert(hash, static (expert, name) => expert.Hold(name));
    }

    public void Remove(ulong hash)
    {
        if (_held.Remove(hash))
        {
            ForEachExpert(hash, static (expert, name) => expert.Release(name));
        }
    }

    public bool Contains(ulong hash) => _held.Contains(hash);

    /// <summary>An expert admits a name that it ranks at least as high as the lowest one held.</summary>
    protected static ulong? VictimOf(IRanking expert, ulong incoming) =>
        expert.LowestHeld() is var lowest && expert.Score(incoming) >= lowest.Score ? lowest.Hash : null;

    protected abstract void Learn(ulong hash);

    /// <returns>Null to turn the incoming name away.</returns>
    protected abstract ulong? ChooseVictim(ulong incoming);

    private void ForEachExpert(ulong hash, Action<IRanking, ulong> action)
    {
        for (var i = 0; i < experts.Count; i++)
        {
            action(experts[i], hash);
        }
    }
}

/// <summary>Always follows the same expert.</summary>
internal sealed class OneExpertCache(long capacity, IRanking expert) : RankedCache(capacity, [expert])
{
    protected override void Learn(ulong hash) => expert.Learn(hash);

    protected override ulong? ChooseVictim(ulong incoming) => VictimOf(expert, incoming);
}

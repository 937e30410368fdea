using CacheGrid.Replay.Requests;

namespace CacheGrid.Replay.Policies.Classic;

/// <summary>
/// A cache that rearranges itself between requests at no cost, as OGA and FTPL do. It may hold any name that has been
/// stored and not removed since.
/// </summary>
/// <param name="share">How much of a name the policy holds.</param>
/// <param name="learn">Null if the policy is taught from outside.</param>
internal sealed class FetchingCache(Func<ulong, double> share, Action<ulong>? learn) : IReplayCache
{
    private readonly HashSet<ulong> _stored = [];

    public double Get(in TraceRequest request)
    {
        var hit = Contains(request.Hash) ? share(request.Hash) : 0;
        learn?.Invoke(request.Hash);
        return hit;
    }

    public void Put(in TraceRequest request, long size) => _stored.Add(request.Hash);

    public void Remove(ulong hash) => _stored.Remove(hash);

    public bool Contains(ulong hash) => _stored.Contains(hash);
}

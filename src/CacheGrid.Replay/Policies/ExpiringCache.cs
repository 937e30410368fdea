using CacheGrid.Replay.Requests;

namespace CacheGrid.Replay.Policies;

/// <summary>Adds lifetimes to any policy. As in the server, an expired entry frees its room without being asked for.</summary>
internal sealed class ExpiringCache(IReplayCache cache) : IReplayCache
{
    private readonly ExpiryQueue _expiries = new(cache.Contains);

    public string? Expert => cache.Expert;

    public double Get(in TraceRequest request)
    {
        Expire(request.Time);
        return cache.Get(request);
    }

    public double Get(in TraceRequest request, float weight)
    {
        Expire(request.Time);
        return cache.Get(request, weight);
    }

    public void Put(in TraceRequest request, long size)
    {
        Expire(request.Time);
        cache.Put(request, size);
        _expiries.Start(request);
    }

    public void Remove(ulong hash) => cache.Remove(hash);

    public bool Contains(ulong hash) => cache.Contains(hash);

    /// <summary>Milliseconds until the request's entry expires; 0 if it never does.</summary>
    public long LifeLeft(in TraceRequest request) => _expiries.ExpiryOf(request.Hash) - request.Time ?? 0;

    public void Expire(long now)
    {
        while (_expiries.TryTakeExpired(now, out var hash))
        {
            cache.Remove(hash);
        }
    }
}

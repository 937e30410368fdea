using CacheGrid.Replay.Requests;
using CacheGrid.Replay.Setup;
using CacheGrid.Replay.Simulation;

namespace CacheGrid.Replay.Policies;

/// <summary>A cache of hashes under one policy.</summary>
internal interface IReplayCache
{
    /// <summary>The expert followed now; null for a policy without experts.</summary>
    string? Expert => null;

    /// <summary>Entries loaded so far without being asked for.</summary>
    long Prefetches => 0;

    /// <summary>Learns from a get, and stores nothing.</summary>
    /// <returns>1 for a hit and 0 for a miss; in between only for caches that hold fractions of entries.</returns>
    double Get(in TraceRequest request);

    /// <summary>A get that teaches only in part. Only the server's policies take weights.</summary>
    /// <param name="weight">From 0 to 1: what a hit here is worth to this request.</param>
    double Get(in TraceRequest request, float weight) => throw new NotSupportedException();

    /// <summary>Offers an entry, or gives one that is held a new size.</summary>
    /// <param name="size">From 1 to the capacity.</param>
    void Put(in TraceRequest request, long size);

    void Remove(ulong hash);

    /// <summary>Looks without learning.</summary>
    bool Contains(ulong hash);
}

internal static class ReplayCacheExtensions
{
    /// <summary>Puts an entry of any size. One that cannot fit still displaces its older self.</summary>
    public static void Store(this IReplayCache cache, in TraceRequest request, long size, long capacity)
    {
        if (size <= capacity)
        {
            cache.Put(request, size);
        }
        else
        {
            cache.Remove(request.Hash);
        }
    }
}

/// <summary>What a policy needs to make one cache.</summary>
internal sealed record CacheSpec(ReplayContext Context, long Capacity, int Site = 0)
{
    public ReplayOptions Options => Context.Options;

    /// <summary>Differs between sites, so that their random choices are independent.</summary>
    public int Seed => unchecked(Options.Seed + (7919 * Site));
}

/// <param name="CountsEntriesOnly">True for a policy that is defined only for entries of one size.</param>
internal sealed record ReplayPolicy(string Name, Func<CacheSpec, IReplayCache> Create, bool CountsEntriesOnly = false);

using CacheGrid.Engine;
using CacheGrid.Engine.Policies;
using CacheGrid.Replay.Requests;

namespace CacheGrid.Replay.Policies;

/// <summary>The server's own policy code.</summary>
/// <param name="mayDecline">For a cache in a network: a put is always stored, but a copy offered after a get competes for its room.</param>
internal sealed class LiveCache(CacheSpec spec, string policy, bool mayDecline = false) : IReplayCache
{
    private readonly PolicyCache _cache =
        new(spec.Capacity, spec.Options.App with { Policy = policy }, spec.Seed, spec.Context.Failures.Of(policy));

    public PolicyCache Policy => _cache;

    public string? Expert => policy == PolicyNames.Dec ? _cache.Expert : null;

    public double Get(in TraceRequest request) => Get(request, weight: 1);

    public double Get(in TraceRequest request, float weight) => _cache.Get(request.Hash, request.Name.Span, weight) ? 1 : 0;

    public void Put(in TraceRequest request, long size)
    {
        // The engine's sizes have 31 bits, and an entry stored as smaller than it is would flatter the policy.
        if (size > int.MaxValue)
        {
            _cache.Remove(request.Hash);
        }
        else if (mayDecline && request.Kind == RequestKind.Get)
        {
            _cache.Offer(request.Hash, (int)size, request.Name.Span, request.ContentType.Span);
        }
        else
        {
            _cache.Put(request.Hash, (int)size, request.Name.Span, request.ContentType.Span, request.TtlMilliseconds);
        }
    }

    public void Hold(ulong hash, bool held) => _cache.Hold(hash, held);

    public void Remove(ulong hash) => _cache.Remove(hash);

    public bool Contains(ulong hash) => _cache.Contains(hash);
}

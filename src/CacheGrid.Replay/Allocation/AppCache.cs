using CacheGrid.Engine;
using CacheGrid.Engine.Allocation;
using CacheGrid.Engine.Apps;
using CacheGrid.Replay.Policies;
using CacheGrid.Replay.Requests;

namespace CacheGrid.Replay.Allocation;

/// <summary>One app's part of a replayed node: the server's policy within a share, with lifetimes.</summary>
internal sealed class AppCache : IAllocatedApp
{
    private readonly AllocationSetup _setup;
    private readonly ExpiryQueue _expiries;

    public AppCache(AllocationSetup setup, AppSettings settings, long share)
    {
        (_setup, Settings, Share) = (setup, settings, share);
        Policy = new PolicyCache(Math.Max(share, 1), settings, setup.Seed, setup.Failures.Of(settings.Policy));
        _expiries = new ExpiryQueue(Policy.Contains);
    }

    public AppSettings Settings { get; }

    public PolicyCache Policy { get; }

    public long Share { get; private set; }

    public long Hits { get; private set; }

    public long Misses { get; private set; }

    public long Evictions => Policy.Evictions;

    public long UsedBytes => Policy.Used;

    public long? Allocation { get; private set; }

    public ITrafficObserver? Traffic { get; set; }

    /// <summary>Not used: the shadows pass over the names outside their samples themselves.</summary>
    public uint TrafficMask { get; set; }

    /// <summary>Whether it has had any request.</summary>
    public bool IsInUse { get; set; }

    /// <summary>What its shadows have measured; null if the allocator needs none.</summary>
    public AppDemand? Demand { get; set; }

    /// <summary>Told of each entry that is stored, with its size, or deleted or expired, with 0.</summary>
    public Action<ulong, long>? Changed { get; set; }

    public void SetAllocation(long? bytes) => Allocation = bytes;

    public void Resize(long share)
    {
        if (share != Share)
        {
            Share = share;
            Policy.Resize(Math.Max(share, 1));
        }
    }

    /// <returns>Whether it was a get that hit.</returns>
    public bool Play(in TraceRequest request, AppSettings app)
    {
        var now = _setup.TimeOf(request);
        while (_expiries.TryTakeExpired(now, out var expired))
        {
            Remove(expired);
        }

        var appsTtl = (long)Math.Ceiling(1000 * (app.TtlSeconds ?? 0));
        var ttl = !_setup.HasTimes ? 0 : request.TtlMilliseconds > 0 ? request.TtlMilliseconds : appsTtl;
        var expiresAt = ttl > 0 ? now + ttl : 0;
        var size = (int)Math.Min(_setup.CountsBytes ? Math.Max(request.Size, 1) : 1, int.MaxValue);
        var hit = false;
        if (request.Kind == RequestKind.Delete)
        {
            Remove(request.Hash);
            Traffic?.OnRemove(request.Hash, now);
        }
        else if (request.Kind == RequestKind.Get)
        {
            hit = Policy.Get(request.Hash, request.Name.Span);
            (Hits, Misses) = hit ? (Hits + 1, Misses) : (Hits, Misses + 1);
            Traffic?.OnGet(request.Hash, hit, hit ? size : 0, hit ? expiresAt : 0, now);
        }

        var needsFill = !hit || (request.Resized && _setup.CountsBytes);
        if (request.Kind == RequestKind.Put || (request.Kind == RequestKind.Get && _setup.FillsOnMiss && needsFill))
        {
            Store(request, size, ttl);
            Traffic?.OnPut(request.Hash, size, expiresAt, now);
        }

        Demand?.NoteUse(Policy.Used);
        return hit;
    }

    private void Store(in TraceRequest request, int size, long ttl)
    {
        if (size > Share || (_setup.CountsBytes && request.Size > size))
        {
            Remove(request.Hash);
            return;
        }

        Changed?.Invoke(request.Hash, size);
        Policy.Put(request.Hash, size, request.Name.Span, request.ContentType.Span);
        _expiries.Start(request with { TtlMilliseconds = ttl });
    }

    private void Remove(ulong hash)
    {
        Policy.Remove(hash);
        Changed?.Invoke(hash, 0);
    }
}

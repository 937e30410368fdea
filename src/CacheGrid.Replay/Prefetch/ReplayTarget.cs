using CacheGrid.Engine.Prefetch.Loading;
using CacheGrid.Engine.Prefetch.Tracking;
using CacheGrid.Replay.Policies;
using CacheGrid.Replay.Requests;

namespace CacheGrid.Replay.Prefetch;

/// <summary>
/// A replayed cache with an origin that answers at once. The origin has each name as the trace last stored it, with that size
/// and lifetime, and lacks a name that the trace has deleted or never stored.
/// </summary>
/// <param name="cache">Where loads go.</param>
/// <param name="live">The server's policy inside that cache; null for a baseline.</param>
/// <param name="spec">The cache's capacity.</param>
internal sealed class ReplayTarget(IReplayCache cache, LiveCache? live, CacheSpec spec) : IPrefetchTarget
{
    /// <summary>Several times what a planner tracks. Older names are forgotten, so that memory does not grow with the trace.</summary>
    private const int MaxOriginNames = 250_000;

    private readonly Dictionary<ulong, Copy> _copies = [];
    private Dictionary<ulong, Original> _origin = [];
    private Dictionary<ulong, Original> _olderOrigin = [];
    private int _sweepAt;
    private long _uncountedLoads;
    private long _now;
    private double _meanLifetime;
    private double _expiringShare;

    public long Room => spec.Capacity;

    public long LifetimeMs => _expiringShare > 0.5 ? (long)(_meanLifetime / _expiringShare) : long.MaxValue;

    public long LeadMs => 0;

    public long Loads { get; private set; }

    public long Used { get; private set; }

    public long CountWasted()
    {
        var mayStillBeUsed = _copies.Count(
            copy => copy.Value.Load > _uncountedLoads && copy.Value.FreshUntil > _now && cache.Contains(copy.Key));
        return Loads - _uncountedLoads - Used - mayStillBeUsed;
    }

    public void StartCounting() => (_uncountedLoads, Used) = (Loads, 0);

    public void OnGet(in TraceRequest request, bool hit)
    {
        _now = request.Time;
        if (hit && _copies.TryGetValue(request.Hash, out var copy) && copy.Load != 0)
        {
            Used += copy.Load > _uncountedLoads ? 1 : 0;
            _copies[request.Hash] = copy with { Load = 0 };
        }
    }

    public void OnPut(in TraceRequest request, long size)
    {
        var lifetime = spec.Context.Expires ? request.TtlMilliseconds : 0;
        _meanLifetime += (lifetime - _meanLifetime) / 32;
        _expiringShare += ((lifetime > 0 ? 1 : 0) - _expiringShare) / 32;
        Remember(request.Hash, new(size, lifetime));
        Record(request.Hash, new(Expiry(request.Time, lifetime), request.Kind == RequestKind.Put, 0));
    }

    public void OnRemove(ulong hash)
    {
        _origin.Remove(hash);
        _olderOrigin.Remove(hash);
    }

    public CachedCopy Inspect(TrackedName name, long now) =>
        _copies.TryGetValue(name.Hash, out var copy) && copy.FreshUntil > now && cache.Contains(name.Hash)
            ? new(copy.FreshUntil, !copy.Written)
            : new(0, Find(name.Hash) is not null);

    public bool TryLoad(TrackedName name, long now, bool urgent)
    {
        var original = Find(name.Hash) ?? new(Math.Max(1, name.Size), 0);
        cache.Store(RequestFor(name, now) with { TtlMilliseconds = original.LifetimeMs }, original.Size, spec.Capacity);
        Remember(name.Hash, original);
        Record(name.Hash, new(Expiry(now, original.LifetimeMs), false, ++Loads));
        return true;
    }

    public void Hold(TrackedName name, bool held)
    {
        if (live is not null)
        {
            live.Hold(name.Hash, held);
        }
        else if (held && cache.Contains(name.Hash))
        {
            // A baseline cannot shield an entry. The nearest thing is to show it a use.
            cache.Get(RequestFor(name, _now));
        }
    }

    private static long Expiry(long now, long lifetime) => lifetime == 0 ? long.MaxValue : now + lifetime;

    private static TraceRequest RequestFor(TrackedName name, long now) =>
        new() { Name = name.Name.ToArray(), Hash = name.Hash, Time = now, Size = Math.Max(1, name.Size) };

    private Original? Find(ulong hash) =>
        _origin.TryGetValue(hash, out var original) || _olderOrigin.TryGetValue(hash, out original) ? original : null;

    private void Remember(ulong hash, Original original)
    {
        if (_origin.Count == MaxOriginNames)
        {
            (_olderOrigin, _origin) = (_origin, []);
        }

        _origin[hash] = original;
    }

    private void Record(ulong hash, Copy copy)
    {
        _copies[hash] = copy;
        if (_copies.Count > _sweepAt)
        {
            foreach (var evicted in _copies.Keys.Where(key => !cache.Contains(key)))
            {
                _copies.Remove(evicted);
            }

            _sweepAt = 1024 + (2 * _copies.Count);
        }
    }

    private readonly record struct Original(long Size, long LifetimeMs);

    /// <param name="FreshUntil">When it expires.</param>
    /// <param name="Written">Whether a put stored it.</param>
    /// <param name="Load">The number of the prefetch that stored it, until it is used; otherwise 0.</param>
    private readonly record struct Copy(long FreshUntil, bool Written, long Load);
}

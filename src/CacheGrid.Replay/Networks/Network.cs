using CacheGrid.Replay.Policies;
using CacheGrid.Replay.Requests;
using CacheGrid.Replay.Setup;
using CacheGrid.Replay.Simulation;

namespace CacheGrid.Replay.Networks;

/// <summary>The caches of a topology. A subclass decides which of them learn from a get and which are offered the value.</summary>
internal abstract class Network : ISimulation
{
    /// <summary>As a holder: the value came from outside the network.</summary>
    protected const int Origin = -1;

    private readonly ReplayContext _context;
    private readonly IReadOnlyList<TopologySite> _sites;
    private readonly IReplayCache?[] _caches;

    protected Network(ReplayContext context, Func<CacheSpec, IReplayCache> create)
    {
        _context = context;
        _sites = context.Options.Topology!.Sites;
        _caches = [.. _sites.Select((site, number) => site.Capacity == 0 ? null : create(new CacheSpec(context, site.Capacity, number)))
            .Select(cache => cache is not null && context.Expires ? new ExpiringCache(cache) : cache)];
    }

    public string? Expert => Timeline.MostCommon(_caches.Select(cache => cache?.Expert));

    protected IReadOnlyList<TopologySite> Sites => _sites;

    public Served Get(in TraceRequest request) => Serve(request);

    /// <summary>As in a grid, a write removes every other copy. A site without a cache writes to the best one it reaches.</summary>
    public void Write(in TraceRequest request)
    {
        var target = request.Kind == RequestKind.Delete ? Origin
            : _caches[request.Site] is not null ? request.Site
            : _sites[request.Site].WithAncestors is [var best, ..] ? best.Cache
            : Origin;
        for (var cache = 0; cache < _caches.Length; cache++)
        {
            if (cache == target)
            {
                Store(cache, request);
            }
            else
            {
                _caches[cache]?.Remove(request.Hash);
            }
        }

        OnWritten(request, target);
    }

    public virtual void StartCounting()
    {
    }

    public virtual ReplayResult Complete(ReplayResult counted) => counted;

    protected abstract Served Serve(in TraceRequest request);

    /// <param name="request">A put or a delete.</param>
    /// <param name="cache">Where the value is now, or <see cref="Origin"/>.</param>
    protected virtual void OnWritten(in TraceRequest request, int cache)
    {
    }

    protected bool Contains(int cache, ulong hash) => _caches[cache]!.Contains(hash);

    /// <summary>Gets from a cache, which learns from it.</summary>
    /// <param name="weight">How much it learns; null for in full.</param>
    protected double Ask(int cache, in TraceRequest request, float? weight = null)
    {
        var hit = weight is { } part ? _caches[cache]!.Get(request, part) : _caches[cache]!.Get(request);
        if (hit > 0 && request.Resized && _context is { FillsOnMiss: true, Options.CountsBytes: true })
        {
            Store(cache, request);
        }

        return hit;
    }

    /// <summary>Looks into a cache without teaching it.</summary>
    protected bool Holds(int cache, in TraceRequest request)
    {
        (_caches[cache] as ExpiringCache)?.Expire(request.Time);
        return _caches[cache]!.Contains(request.Hash);
    }

    /// <summary>Whether there is a value to offer. A trace with puts of its own has no origin to load from.</summary>
    protected bool HasValue(int holder) => holder != Origin || _context.FillsOnMiss;

    /// <summary>Offers a cache the value that <paramref name="holder"/> had. The copy expires with the original.</summary>
    protected void Offer(int cache, in TraceRequest request, int holder)
    {
        if (holder != Origin)
        {
            var copy = _caches[holder] is ExpiringCache original ? request with { TtlMilliseconds = original.LifeLeft(request) } : request;
            Store(cache, copy);
        }
        else if (_context.FillsOnMiss)
        {
            Store(cache, request);
        }
    }

    private void Store(int cache, in TraceRequest request) =>
        _caches[cache]!.Store(request, _context.Options.SizeOf(request), _sites[cache].Capacity);
}

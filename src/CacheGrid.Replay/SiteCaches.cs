using CacheGrid.Replay.Policies;
using CacheGrid.Replay.Prefetch;
using CacheGrid.Replay.Requests;
using CacheGrid.Replay.Setup;
using CacheGrid.Replay.Simulation;

namespace CacheGrid.Replay;

/// <summary>A separate cache for each site of the trace; one cache if it has no sites.</summary>
/// <param name="create">Makes the cache of the site with the given number.</param>
internal sealed class SiteCaches(ReplayContext context, long capacity, Func<int, IReplayCache> create) : ISimulation
{
    private readonly ReplayOptions _options = context.Options;
    private readonly List<IReplayCache> _caches = [create(0)];
    private long _warmupPrefetches;

    public string? Expert => Timeline.MostCommon(_caches.Select(cache => cache.Expert));

    private long Prefetches => _caches.Sum(cache => cache.Prefetches);

    public Served Get(in TraceRequest request)
    {
        var cache = CacheOf(request.Site);
        var hit = cache.Get(request);
        if (context.FillsOnMiss && (hit < 1 || (request.Resized && _options.CountsBytes)))
        {
            cache.Store(request, _options.SizeOf(request), capacity);
        }

        return new Served(hit);
    }

    public void Write(in TraceRequest request)
    {
        if (request.Kind == RequestKind.Put)
        {
            CacheOf(request.Site).Store(request, _options.SizeOf(request), capacity);
        }
        else
        {
            CacheOf(request.Site).Remove(request.Hash);
        }
    }

    public void StartCounting()
    {
        _warmupPrefetches = Prefetches;
        PrefetchingCache.StartCounting(_caches);
    }

    public ReplayResult Complete(ReplayResult counted) =>
        PrefetchingCache.WithOutcomes(counted with { Prefetches = Prefetches - _warmupPrefetches }, _caches);

    private IReplayCache CacheOf(int site)
    {
        while (site >= _caches.Count)
        {
            _caches.Add(create(_caches.Count));
        }

        return _caches[site];
    }
}

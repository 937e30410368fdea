using CacheGrid.Engine.Apps;
using CacheGrid.Engine.Prefetch;
using CacheGrid.Replay.Policies;
using CacheGrid.Replay.Requests;
using CacheGrid.Replay.Simulation;

namespace CacheGrid.Replay.Prefetch;

/// <summary>Adds the server's prefetch planner to any policy, on the trace's clock.</summary>
internal sealed class PrefetchingCache : IReplayCache
{
    /// <summary>The planner skips a longer silence than this instead of living through each of its hours.</summary>
    private const long MaxGapMs = 14L * 24 * 3_600_000;

    private readonly IReplayCache _cache;
    private readonly CacheSpec _spec;
    private readonly AppSettings _settings;
    private readonly ReplayTarget _target;
    private PrefetchPlanner? _planner;

    private PrefetchingCache(IReplayCache cache, LiveCache? live, string policy, CacheSpec spec)
    {
        _cache = cache;
        _spec = spec;
        _settings = spec.Options.App with { Policy = policy };
        _target = new(cache, live, spec);
    }

    public string? Expert => _cache.Expert;

    public long Prefetches => _target.Loads;

    /// <param name="cache">The policy's cache, with lifetimes if the trace has them.</param>
    /// <param name="bare">The same cache without them.</param>
    /// <param name="policy">The policy's name.</param>
    /// <param name="spec">Its options say whether and how to prefetch.</param>
    public static IReplayCache Wrap(IReplayCache cache, IReplayCache bare, string policy, CacheSpec spec)
    {
        var plain = spec.Options.App.Prefetch == PrefetchMode.Off || CannotPrefetch(policy);
        return plain ? cache : new PrefetchingCache(cache, bare as LiveCache, policy, spec);
    }

    /// <summary>Tells the user where prefetch could not do all that was asked.</summary>
    public static IEnumerable<string> Notes(ReplayContext context)
    {
        var options = context.Options;
        if (options.App.Prefetch != PrefetchMode.Off && !context.Trace.Has(TraceFields.Time))
        {
            yield return "The trace has no times, so prefetch finds no hours and no periods; "
                + "`patterns` still finds names that follow one another.";
        }

        if (options.App.Prefetch != PrefetchMode.Off && options.Policies.Where(CannotPrefetch).ToList() is [_, ..] plain)
        {
            yield return $"These policies do not prefetch: {string.Join(", ", plain)}.";
        }
    }

    /// <summary>Ends the warm-up. Its credit lapses, so that the counted prefetches are within the counted gets' budget.</summary>
    public static void StartCounting(IEnumerable<IReplayCache> caches)
    {
        foreach (var cache in caches.OfType<PrefetchingCache>())
        {
            cache._planner?.Budget.Forfeit();
            cache._target.StartCounting();
        }
    }

    /// <summary>Adds to a result how many of the counted prefetches were used, and how many left the cache unused.</summary>
    public static ReplayResult WithOutcomes(ReplayResult result, IEnumerable<IReplayCache> caches)
    {
        var targets = caches.OfType<PrefetchingCache>().Select(cache => cache._target).ToList();
        return targets.Count == 0
            ? result
            : result with
            {
                PrefetchesUsed = targets.Sum(target => target.Used),
                PrefetchesWasted = targets.Sum(target => target.CountWasted()),
            };
    }

    public double Get(in TraceRequest request)
    {
        var planner = CatchUp(request);
        var hit = _cache.Get(request);
        _target.OnGet(request, hit >= 1);
        planner.Budget.Earn(1);
        planner.Observe(request.Name.Span, hit >= 1, (int)Math.Min(int.MaxValue, _spec.Options.SizeOf(request)), request.Time);
        return hit;
    }

    public void Put(in TraceRequest request, long size)
    {
        // The fill after a miss belongs to that get, and nothing may come between them.
        if (request.Kind == RequestKind.Put)
        {
            CatchUp(request);
        }

        _cache.Put(request, size);
        _target.OnPut(request, size);
    }

    public void Remove(ulong hash)
    {
        _cache.Remove(hash);
        _target.OnRemove(hash);
    }

    public bool Contains(ulong hash) => _cache.Contains(hash);

    /// <summary>
    /// The first two read the future from the trace, where a prefetch has no place. The others fetch what they like at no cost
    /// already.
    /// </summary>
    private static bool CannotPrefetch(string policy) => policy is "belady" or "static" or "oga" or "ftpl-classic";

    /// <summary>Runs what fell due since the last request, each step at its own time.</summary>
    private PrefetchPlanner CatchUp(in TraceRequest request)
    {
        var planner = _planner ??= new(_settings, _target, PrefetchPlanner.DefaultMemoryBytes, request.Time, _spec.Seed);
        while (planner.NextDue <= request.Time)
        {
            planner.Run(request.Time - planner.Now > MaxGapMs ? request.Time : Math.Max(planner.NextDue, planner.Now));
        }

        return planner;
    }
}

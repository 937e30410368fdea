using CacheGrid.Replay.Allocation;
using CacheGrid.Replay.Input;
using CacheGrid.Replay.Networks;
using CacheGrid.Replay.Policies;
using CacheGrid.Replay.Prefetch;
using CacheGrid.Replay.Requests;
using CacheGrid.Replay.Simulation;

namespace CacheGrid.Replay;

/// <summary>Turns the options into the runs that answer them.</summary>
internal static class ReplayPlan
{
    public static IReadOnlyList<ReplayRun> Create(ReplayContext context)
    {
        var options = context.Options;
        if (options.CountsBytes && !context.Trace.Has(TraceFields.Size))
        {
            throw new ReplayException(
                $"--memory needs sizes, and {context.Trace.Name} has none. "
                + "Use --entries, or in CSV or JSON name the column with --columns size=COLUMN.");
        }

        if (options.Apps is not null)
        {
            return [.. AllocationRuns.Create(context)];
        }

        if (options.Topology is not null)
        {
            return [.. NetworkCatalog.CreateRuns(context)];
        }

        var names = options.Policies.Count > 0 ? options.Policies : PolicyCatalog.Defaults;
        var policies = names.Select(name => PolicyCatalog.Find(name, options)).ToList();
        return [.. options.Capacities.SelectMany(capacity => policies.Select(policy => SiteRun(context, policy, capacity)))];
    }

    private static ReplayRun SiteRun(ReplayContext context, ReplayPolicy policy, long capacity) =>
        new(policy.Name, capacity, new SiteCaches(context, capacity, site => CreateCache(policy, new CacheSpec(context, capacity, site))));

    private static IReplayCache CreateCache(ReplayPolicy policy, CacheSpec spec)
    {
        var cache = policy.Create(spec);
        return PrefetchingCache.Wrap(spec.Context.Expires ? new ExpiringCache(cache) : cache, cache, policy.Name, spec);
    }
}

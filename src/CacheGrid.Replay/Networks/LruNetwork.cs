using CacheGrid.Replay.Policies.Baselines;
using CacheGrid.Replay.Requests;
using CacheGrid.Replay.Setup;
using CacheGrid.Replay.Simulation;

namespace CacheGrid.Replay.Networks;

/// <summary>mLRU: a hit refreshes the best holder, and a miss fills one reachable cache at random.</summary>
/// <param name="isLazy">LazyLRU: a hit refreshes only a sole holder, so that duplicates age out.</param>
internal sealed class LruNetwork(ReplayContext context, bool isLazy)
    : Network(context, spec => new QueueCache(spec.Capacity, movesOnUse: true))
{
    private readonly Random _random = new(context.Options.Seed);

    protected override Served Serve(in TraceRequest request)
    {
        var route = Sites[request.Site].WithAncestors;
        var (best, holders) = (default(Reach), 0);
        foreach (var reach in route)
        {
            if (Holds(reach.Cache, request) && holders++ == 0)
            {
                best = reach;
            }
        }

        if (holders == 0)
        {
            if (route.Length > 0)
            {
                Offer(route[_random.Next(route.Length)].Cache, request, Origin);
            }

            return default;
        }

        if (holders == 1 || !isLazy)
        {
            Ask(best.Cache, request);
        }

        return new Served(1, best.Utility);
    }
}

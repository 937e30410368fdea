using CacheGrid.Engine.Routing;
using CacheGrid.Replay.Policies;
using CacheGrid.Replay.Requests;
using CacheGrid.Replay.Setup;
using CacheGrid.Replay.Simulation;

namespace CacheGrid.Replay.Networks;

/// <summary>Independent caches under the grid's <see cref="RoutingRule"/>.</summary>
internal sealed class MultiDecNetwork(ReplayContext context, Func<CacheSpec, IReplayCache> create) : Network(context, create)
{
    protected override Served Serve(in TraceRequest request, Reach[] route)
    {
        var found = -1;
        for (var i = 0; i < route.Length && found < 0; i++)
        {
            found = Ask(route[i].Cache, request) > 0 ? i : -1;
        }

        foreach (var reach in route.AsSpan(0, RoutingRule.Offered(found, route.Length)))
        {
            Offer(reach.Cache, request, found < 0 ? Origin : route[found].Cache);
        }

        return found < 0 ? default : new Served(1, route[found].Utility);
    }
}

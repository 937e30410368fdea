using CacheGrid.Engine.Routing;
using CacheGrid.Replay.Policies;
using CacheGrid.Replay.Requests;
using CacheGrid.Replay.Setup;
using CacheGrid.Replay.Simulation;

namespace CacheGrid.Replay.Networks;

/// <summary>Independent caches under the server's <see cref="RoutingDecision{TCache}"/>.</summary>
/// <param name="usesBsa">As with the server's <c>--routing bsa</c>.</param>
internal sealed class MultiDecNetwork(ReplayContext context, Func<CacheSpec, IReplayCache> create, bool usesBsa = false)
    : Network(context, create)
{
    private readonly RoutingDecision<int>[] _bySite = [.. context.Options.Topology!.Sites.Select(site => DecisionFor(site, usesBsa))];

    protected override Served Serve(in TraceRequest request, Reach[] route)
    {
        var decision = _bySite[request.Site];
        decision.Reset();
        for (var next = 0; next < route.Length && decision.IsOpen; next++)
        {
            var (cache, utility) = route[next];
            var countsNow = !decision.Rule.CountsMissesLater || Holds(cache, request);
            var hit = countsNow && Ask(cache, request, decision.Rule.HitWeight(utility)) > 0;
            decision.Record(cache, utility, hit);
        }

        var holder = decision.IsOpen ? Origin : decision.Holder;
        foreach (var (cache, missWeight, isOffered) in decision.FollowUps(HasValue(holder)))
        {
            if (missWeight is not null)
            {
                Ask(cache, request, missWeight);
            }

            if (isOffered)
            {
                Offer(cache, request, holder);
            }
        }

        return new Served(decision.IsOpen ? 0 : 1, decision.Utility);
    }

    private static RoutingDecision<int> DecisionFor(TopologySite site, bool usesBsa) =>
        new(usesBsa ? RoutingRule.Bsa(site.Route.Select(reach => reach.Utility)) : RoutingRule.MultiDec);
}

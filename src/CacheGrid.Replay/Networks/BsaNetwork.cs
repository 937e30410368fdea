using CacheGrid.Engine.Routing;
using CacheGrid.Replay.Policies.Classic;
using CacheGrid.Replay.Requests;
using CacheGrid.Replay.Simulation;

namespace CacheGrid.Replay.Networks;

/// <summary>The bipartite supergradient algorithm: OGA in each cache, stepping by its <see cref="Supergradient"/>.</summary>
internal sealed class BsaNetwork : Network
{
    private readonly OgaRanking[] _fractions;
    private readonly double[] _routeUtilities;
    private readonly double[] _routeFractions;

    private BsaNetwork(ReplayContext context, OgaRanking[] fractions, bool isIntegral)
        : base(context, spec => Serving(fractions[spec.Site], isIntegral))
    {
        _fractions = fractions;
        _routeUtilities = new double[fractions.Length];
        _routeFractions = new double[fractions.Length];
    }

    /// <param name="isIntegral">Integral BSA: each cache serves its top names whole, but still learns by the fractions.</param>
    public static BsaNetwork Create(ReplayContext context, bool isIntegral)
    {
        var sites = context.Options.Topology!.Sites;
        var reaches = sites.SelectMany(site => site.WithAncestors).ToList();
        var mostAskers = reaches.CountBy(reach => reach.Cache).Max(cache => cache.Value);
        var capacity = sites.Sum(site => site.Capacity);
        var largestUtility = reaches.Max(reach => reach.Utility);
        var step = OgaRanking.StepFor(capacity, mostAskers * context.Census.GetsAt(0)) / largestUtility;
        return new BsaNetwork(context, [.. sites.Select(site => new OgaRanking(site.Capacity, step))], isIntegral);
    }

    protected override Served Serve(in TraceRequest request)
    {
        var route = Sites[request.Site].WithAncestors;
        var (hit, utility, holder) = (0.0, 0.0, Origin);
        for (var i = 0; i < route.Length; i++)
        {
            var share = Math.Min(1 - hit, Ask(route[i].Cache, request));
            hit += share;
            utility += share * route[i].Utility;
            holder = holder == Origin && share > 0 ? route[i].Cache : holder;
            _routeUtilities[i] = route[i].Utility;
            _routeFractions[i] = _fractions[route[i].Cache].Fraction(request.Hash);
        }

        var threshold = Supergradient.Threshold(_routeUtilities.AsSpan(0, route.Length), _routeFractions);
        foreach (var reach in route)
        {
            if (Supergradient.Of(reach.Utility, threshold) is > 0 and var gradient)
            {
                _fractions[reach.Cache].Learn(request.Hash, gradient);
            }

            if (_fractions[reach.Cache].Fraction(request.Hash) > 0 && !Holds(reach.Cache, request))
            {
                Offer(reach.Cache, request, holder);
            }
        }

        return new Served(hit, utility);
    }

    private static FetchingCache Serving(OgaRanking oga, bool isIntegral) =>
        new(isIntegral ? hash => oga.IsTop(hash) ? 1 : 0 : oga.Fraction, learn: null);
}

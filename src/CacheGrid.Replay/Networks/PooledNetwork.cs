using CacheGrid.Engine;
using CacheGrid.Engine.Policies;
using CacheGrid.Engine.Routing;
using CacheGrid.Replay.Policies;
using CacheGrid.Replay.Requests;
using CacheGrid.Replay.Simulation;

namespace CacheGrid.Replay.Networks;

/// <summary>The server's default routing: <see cref="Pooling"/> decides which copies are made.</summary>
internal sealed class PooledNetwork : MultiDecNetwork
{
    private readonly ReplayContext _context;
    private readonly LiveCache[] _caches;
    private readonly OfferPayoff[] _payoffs;

    private PooledNetwork(ReplayContext context, LiveCache[] caches)
        : base(context, spec => caches[spec.Site] = new LiveCache(spec, PolicyNames.Dec))
    {
        (_context, _caches) = (context, caches);
        _payoffs = [.. caches.Select(_ => new OfferPayoff())];
    }

    public static PooledNetwork Create(ReplayContext context) => new(context, new LiveCache[context.Options.Topology!.Sites.Count]);

    protected override void OnAsked(int cache, in TraceRequest request, bool hit) => _payoffs[cache].OnGet(request.Hash, hit);

    protected override bool WantsOffer(int peer, int asker, in TraceRequest request)
    {
        var utility = UtilityOf(asker, to: peer);
        if (Pooling.TakesOffersFrom(utility) && _payoffs[peer].Wants(ProspectAt(peer, request)))
        {
            PolicyOf(peer).Reweigh(request.Hash, Pooling.OfferedWeight(utility));
            return true;
        }

        PassOver(peer, request);
        return false;
    }

    protected override void OnOffered(int peer, in TraceRequest request) => _payoffs[peer].OnTaken(request.Hash, PolicyOf(peer).Count);

    protected override bool KeepsCopy(int site, int peer, in TraceRequest request)
    {
        if (UtilityOf(site, to: peer) == 0)
        {
            return true;
        }

        var utility = UtilityOf(peer, to: site);
        if (!Pooling.KeepsCopy(ProspectAt(site, request), utility))
        {
            PassOver(site, request);
            return false;
        }

        PolicyOf(site).Reweigh(request.Hash, Pooling.ServedWeight(utility));
        return true;
    }

    private PolicyCache PolicyOf(int site) => _caches[site].Policy;

    private int SizeOf(in TraceRequest request) => (int)Math.Min(int.MaxValue, _context.Options.SizeOf(request));

    private Prospect ProspectAt(int site, in TraceRequest request) => PolicyOf(site).ProspectOf(request.Hash, SizeOf(request));

    private void PassOver(int site, in TraceRequest request) => PolicyOf(site).PassOver(request.Hash, SizeOf(request), request.Name.Span);

    /// <summary>0 unless the one has a cache and is a peer of the other.</summary>
    private double UtilityOf(int cache, int to)
    {
        foreach (var reach in Sites[to].Route)
        {
            if (reach.Cache == cache)
            {
                return reach.Utility;
            }
        }

        return 0;
    }
}

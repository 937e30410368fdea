using CacheGrid.Engine.Routing;
using CacheGrid.Replay.Policies;
using CacheGrid.Replay.Requests;
using CacheGrid.Replay.Setup;
using CacheGrid.Replay.Simulation;

namespace CacheGrid.Replay.Networks;

/// <summary>
/// Sites that ask as a server does: their own cache and their peers under its <see cref="RoutingDecision{TCache}"/>, then the
/// child that leads to a put, then the parent or else the origin.
/// </summary>
/// <param name="usesBsa">As with the server's <c>--routing bsa</c>.</param>
internal class MultiDecNetwork(ReplayContext context, Func<CacheSpec, IReplayCache> create, bool usesBsa = false)
    : Network(context, create)
{
    private const int NoSite = -1;

    private readonly RoutingDecision<int>[] _bySite = [.. context.Options.Topology!.Sites.Select(site => DecisionFor(site, usesBsa))];
    private readonly PutPlaces _puts = new(context.Options.Topology!);
    private TrafficCounter _traffic = new();

    public override void StartCounting() => _traffic = new();

    public override ReplayResult Complete(ReplayResult counted) => counted with { Traffic = _traffic.Total };

    protected override Served Serve(in TraceRequest request)
    {
        var found = Find(request.Site, asker: NoSite, request);
        if (found.Holder != request.Site)
        {
            _traffic.AddMiss(request.Size);
        }

        return found.Holder == Origin ? default : new Served(1, found.Utility);
    }

    protected override void OnWritten(in TraceRequest request, int cache) => _puts.Note(request.Hash, cache, Contains);

    /// <summary>Told of each answer of a cache, after it has learnt from the get.</summary>
    protected virtual void OnAsked(int cache, in TraceRequest request, bool hit)
    {
    }

    /// <summary>Whether a peer that missed wants the value that the asker then finds.</summary>
    protected virtual bool WantsOffer(int peer, int asker, in TraceRequest request) => true;

    /// <summary>Told before a peer stores what it was offered.</summary>
    protected virtual void OnOffered(int peer, in TraceRequest request)
    {
    }

    /// <summary>Whether a site stores what a peer served.</summary>
    protected virtual bool KeepsCopy(int site, int peer, in TraceRequest request) => true;

    private static RoutingDecision<int> DecisionFor(TopologySite site, bool usesBsa) =>
        new(usesBsa ? RoutingRule.Bsa(site.Route.Select(reach => reach.Utility)) : RoutingRule.MultiDec);

    private Found Find(int site, int asker, in TraceRequest request)
    {
        var isFromAbove = asker != NoSite && Sites[site].Parent?.Cache == asker;
        var decision = AskPeers(site, request, onlyOwn: isFromAbove);
        var found = decision.IsOpen ? FindBeyond(site, asker, isFromAbove, request) : new Found(decision.Holder, decision.Utility);
        foreach (var (cache, missWeight, isOffered) in decision.FollowUps(HasValue(found.Holder)))
        {
            if (missWeight is not null)
            {
                Ask(cache, request, missWeight);
            }

            if (cache != site)
            {
                _traffic.AddFollowUp(isOffered ? request.Size : null);
            }

            if (isOffered && cache != site)
            {
                OnOffered(cache, request);
                Offer(cache, request, found.Holder);
            }
            else if (isOffered && (decision.IsOpen || KeepsCopy(site, decision.Holder, request)))
            {
                Offer(site, request, found.Holder);
            }
        }

        return found;
    }

    private RoutingDecision<int> AskPeers(int site, in TraceRequest request, bool onlyOwn)
    {
        var (decision, route) = (_bySite[site], Sites[site].Route);
        decision.Reset();
        for (var next = 0; next < route.Length && decision.IsOpen; next++)
        {
            var (cache, utility) = route[next];
            if (onlyOwn && cache != site)
            {
                continue;
            }

            var countsNow = !decision.Rule.CountsMissesLater || Holds(cache, request);
            var hit = countsNow && Ask(cache, request, decision.Rule.HitWeight(utility)) > 0;
            OnAsked(cache, request, hit);
            if (cache != site)
            {
                _traffic.AddCall(hit ? request.Size : null);
            }

            if (hit || cache == site || WantsOffer(cache, site, request))
            {
                decision.Record(cache, utility, hit);
            }
        }

        return decision;
    }

    private Found FindBeyond(int site, int asker, bool isFromAbove, in TraceRequest request)
    {
        if (_puts.ChildTowards(request.Hash, site) is { } child && child != asker)
        {
            var below = FindThrough(Sites[child].Parent!.Value with { Cache = child }, site, request, mayLoad: false);
            if (below.Holder != Origin)
            {
                return below;
            }
        }

        if (!isFromAbove && Sites[site].Parent is { } parent)
        {
            return FindThrough(parent, site, request, mayLoad: true);
        }

        if (!isFromAbove && HasValue(Origin))
        {
            _traffic.AddLoad(request.Size);
        }

        return new Found(Origin, 0);
    }

    private Found FindThrough(Reach link, int site, in TraceRequest request, bool mayLoad)
    {
        var found = Find(link.Cache, asker: site, request);
        _traffic.AddFind(found.Holder != Origin || (mayLoad && HasValue(Origin)) ? request.Size : null);
        return found.Holder == Origin ? found : found with { Utility = Topology.InSeries(link.Utility, found.Utility) };
    }

    private readonly record struct Found(int Holder, double Utility);
}

using CacheGrid.Contracts;
using CacheGrid.Engine;
using CacheGrid.Engine.Routing;
using CacheGrid.Grid.Filtering;
using CacheGrid.Grid.Links;
using CacheGrid.Node.Cluster;
using CacheGrid.Node.Settings;
using CacheGrid.Node.Store;
using CacheGrid.Platform;
using CacheGrid.Site.Access;
using CacheGrid.Site.Forwarding;
using CacheGrid.Site.Ports;
using Orleans.Concurrency;

namespace CacheGrid.Grid.Routing;

/// <summary>Where a get looks, in order. To add a source, write an <see cref="IGetSource"/> and list it here.</summary>
internal sealed class GetSources(
    NodeCache cache, OwnerSource owner, LinkSource peers, ChildSource children, ParentSource parent, OriginSource origin) : IMissSources
{
    public IGetSource[] InOrder { get; } =
    [
        owner,
        peers,
        children,
        parent,
        origin,
    ];

    public bool Serve(CacheApp app)
    {
        foreach (var source in InOrder)
        {
            if (source.TakesMissesOf(app.Settings))
            {
                return true;
            }
        }

        return false;
    }

    /// <summary>Whether it is a get that may have to leave the site. Any other operation needs only its name's owner.</summary>
    public bool IsRouted(OperationKind kind, ReadOnlySpan<byte> name) =>
        kind == OperationKind.Get && name.Length is > 0 and <= Operation.MaxNameBytes && Serve(cache.AppOf(name));

    public int CountRouted(Operation[] batch)
    {
        var routed = 0;
        foreach (ref readonly var operation in batch.AsSpan())
        {
            routed += IsRouted(operation.Kind, operation.Name) ? 1 : 0;
        }

        return routed;
    }
}

/// <summary>
/// The site's router. Every get that may have to leave the site enters it once, from a door of its own node or from the SDK.
/// Its work runs off the grain's scheduler, so that the many waits of its gets do not take turns on one thread.
/// </summary>
[GrainType("cachegrid.router"), StatelessWorker, Reentrant, OpenTo(TokenRole.App, TokenRole.Link, KeyedByConnection = true)]
internal sealed class RouterGrain(
    GetSources sources,
    LookupOffers offers,
    LinkSet links,
    OwnSummary summary,
    SiteDispatcher dispatcher,
    SiteNodes nodes,
    NodeCache cache,
    NodeSettings settings,
    GatewayCallers callers,
    TimeProvider time) : Grain, IRouterGrain, INodeRouterGrain
{
    /// <summary>How long a get may spend on peers, unless a value is arriving.</summary>
    private static readonly TimeSpan SearchTimeout = TimeSpan.FromMilliseconds(800);

    private long _key;

    /// <summary>How the caches that a get asks learn from it, by the links' utilities at the moment.</summary>
    private RoutingRule Rule => settings.Routing == RoutingMode.Bsa && links.Peers.Any()
        ? RoutingRule.Bsa(links.Peers.Select(link => link.Utility))
        : RoutingRule.MultiDec;

    public override Task OnActivateAsync(CancellationToken cancellationToken)
    {
        _key = this.GetPrimaryKeyLong();
        return Task.CompletedTask;
    }

    public Task<Outcome[]> RouteAsync(Operation[] gets, string? asker, bool onlyDown) => _key == GatewayCallers.Trusted
        ? Task.Run(() => GetAsync(gets, asker, onlyDown))
        : throw new UnauthorizedAccessException("Only a node routes its own gets.");

    public Task<Outcome[]> ExecuteAsync(Operation[] batch)
    {
        var request = new ClientRequest(batch, callers.Of(_key));
        return Task.Run(async () =>
            request.Reply(await MixedBatch.RunAsync(request.Allowed, sources, gets => GetAsync(gets), dispatcher.ExecuteAsync)));
    }

    public async Task<Outcome> DeletePrefixAsync(byte[] prefix)
    {
        if (callers.Of(_key)?.CanWritePrefix(prefix) == false)
        {
            return Outcome.Failure(OutcomeStatus.Forbidden, "The token may not write every name that starts with this prefix.");
        }

        try
        {
            await Task.Run(() => dispatcher.DeletePrefixAsync(prefix));
            return default;
        }
        catch (SiteUnavailableException failure)
        {
            return Outcome.Failure(OutcomeStatus.Unavailable, failure.Message);
        }
    }

    public Task<SiteView> GetViewAsync() => Task.FromResult(nodes.View);

    public Task PingAsync() => Task.CompletedTask;

    /// <summary>The whole way of a get. Each source answers what it can, and leaves the rest to the next.</summary>
    private async Task<Outcome[]> GetAsync(Operation[] requests, string? asker = null, bool onlyDown = false)
    {
        var gets = Array.ConvertAll(requests, request => new PendingGet(request, cache.AppOf(request.Name).Settings, time.GetTimestamp()));
        var batch = new GetBatch(gets, Rule, time.After(SearchTimeout)) { Asker = asker, OnlyDown = onlyDown };
        var told = summary.Told;
        foreach (var source in sources.InOrder)
        {
            await source.AskAsync(batch);
        }

        if (summary.Told != told)
        {
            // The site's summary was replaced meanwhile, and may lack what these gets have loaded.
            Array.ForEach(gets, get => get.Want(summary, isForced: true));
        }

        // The sites that were asked in vain learn how it ended, and are offered the value. No get waits for that.
        offers.Make(batch);
        return Array.ConvertAll(gets, get => get.Outcome);
    }
}

using CacheGrid.Contracts;
using CacheGrid.Contracts.Clients;
using CacheGrid.Engine;
using CacheGrid.Node.Cluster;
using CacheGrid.Site.Access;
using CacheGrid.Site.Ports;
using Orleans.Concurrency;

namespace CacheGrid.Grid.Clients;

/// <summary>Checks a client's rights, and takes its call to the node that it concerns.</summary>
[GrainType("cachegrid.client"), StatelessWorker, Reentrant, OpenTo(TokenRole.App, TokenRole.Link, KeyedByConnection = true)]
internal sealed class ClientGrain(
    ClientBatches batches,
    ClientPrefixDeletes prefixDeletes,
    SiteNodes nodes,
    NodeCache cache,
    GatewayCallers callers) : Grain, IClientGrain
{
    private static readonly TimeSpan NodeTimeout = TimeSpan.FromSeconds(5);

    private long _key;

    public override Task OnActivateAsync(CancellationToken cancellationToken)
    {
        _key = this.GetPrimaryKeyLong();
        return Task.CompletedTask;
    }

    public Task<Outcome[]> ExecuteAsync(Operation[] batch) => batch is [{ Kind: OperationKind.DeletePrefix } delete]
        ? DeletePrefixAsync(delete, callers.Of(_key))
        : batches.RunAsync(batch, callers.Of(_key));

    public async Task<Outcome> LeaseAsync(LeaseStep step, long holder, Operation fill)
    {
        if (fill.Name is not { Length: > 0 and <= Operation.MaxNameBytes })
        {
            return Outcome.Failure(OutcomeStatus.Invalid, $"A name must have 1 to {Operation.MaxNameBytes} bytes.");
        }

        if (callers.Of(_key)?.CanWrite(fill.Name) == false)
        {
            return ClientBatches.Forbidden("write");
        }

        if (nodes.View.OwnerOf(SiteView.SlotOf(fill.Name)) is not { } owner)
        {
            return Outcome.Failure(OutcomeStatus.Unavailable, "No node of the site is serving.");
        }

        var answer = await nodes.AskAsync(owner, (IClientNodeGrain grain) => grain.LeaseAsync(step, holder, fill), NodeTimeout);
        return answer.Error is null
            ? answer.Value
            : Outcome.Failure(OutcomeStatus.Unavailable, $"Node {owner.Name}, which owns the name, did not answer.");
    }

    public async Task<Changes> WatchAsync(string silo, long position)
    {
        var caller = callers.Of(_key);
        var allApps = cache.Apps.Select(app => app.Settings.Name);
        string[]? apps = caller is null or { HasEveryApp: true } ? null : [.. allApps.Where(app => caller.CanRead(app))];
        var answer = Array.Find(nodes.View.Members, member => member.Silo == silo) is { } node
            ? await nodes.AskAsync(node, (IClientNodeGrain grain) => grain.WatchAsync(position, apps), NodeTimeout)
            : default;
        return answer.Value ?? new Changes(0, null, Changes.NotServing);
    }

    private async Task<Outcome[]> DeletePrefixAsync(Operation delete, Caller? caller) =>
        [await Task.Run(() => prefixDeletes.RunAsync(delete, caller))];
}

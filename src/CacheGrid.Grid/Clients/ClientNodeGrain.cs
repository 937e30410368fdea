using CacheGrid.Contracts;
using CacheGrid.Contracts.Clients;
using CacheGrid.Node.Cluster;
using Orleans.Concurrency;

namespace CacheGrid.Grid.Clients;

/// <summary>One node's part of <see cref="IClientGrain"/>, for calls whose rights have been checked.</summary>
[Alias("cachegrid.IClientNodeGrain")]
internal interface IClientNodeGrain : IGrainWithStringKey
{
    [Alias("Lease")]
    Task<Outcome> LeaseAsync(LeaseStep step, long holder, Operation fill);

    /// <param name="position">From the previous answer.</param>
    /// <param name="apps">Those whose names the client may hear of. Null for all.</param>
    [Alias("Watch")]
    Task<Changes> WatchAsync(long position, [Immutable] string[]? apps);
}

[Reentrant, GrainType("cachegrid.clientnode")]
internal sealed class ClientNodeGrain(CreationLeases leases, ChangeFeed feed) : NodeGrain, IClientNodeGrain
{
    public Task<Outcome> LeaseAsync(LeaseStep step, long holder, Operation fill) => step switch
    {
        LeaseStep.Claim => leases.ClaimAsync(fill.Name, holder),
        LeaseStep.Renew => Task.FromResult(leases.Renew(fill.Name, holder)),
        LeaseStep.Fill => Task.FromResult(leases.Fill(fill, holder)),
        LeaseStep.Release => Task.FromResult(leases.Release(fill.Name, holder)),
        _ => Task.FromResult(Outcome.Failure(OutcomeStatus.Invalid, $"This node does not know the lease step {step}.")),
    };

    public Task<Changes> WatchAsync(long position, string[]? apps) => Task.Run(() => feed.ReadAsync(position, apps));
}

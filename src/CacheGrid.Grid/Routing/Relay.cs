using CacheGrid.Contracts;
using CacheGrid.Grid.Exchanges;
using CacheGrid.Grid.Fills;
using CacheGrid.Site.Ports;

namespace CacheGrid.Grid.Routing;

/// <summary>Another site's get enters the router as one of this site's own would. Another node's has been through one already.</summary>
internal sealed class Relay(IGrainFactory grains, ChildSource children) : IRelay
{
    public Task<Outcome[]> RelayAsync(Operation[] gets, Exchange from, string? asker) => from.IsSibling
        ? children.AskForSiblingAsync(gets, asker)
        : grains.GetGrain<INodeRouterGrain>(GatewayCallers.Trusted).RouteAsync(gets, asker, onlyDown: from.IsWithParent);
}

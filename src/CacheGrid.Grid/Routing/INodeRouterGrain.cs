using CacheGrid.Contracts;

namespace CacheGrid.Grid.Routing;

/// <summary>The router as its own node calls it.</summary>
[Alias("cachegrid.INodeRouterGrain")]
internal interface INodeRouterGrain : IGrainWithIntegerKey
{
    /// <summary>Answers gets that no node has seen yet. It may wait for an origin, which has a shorter limit of its own.</summary>
    [Alias("Route"), ResponseTimeout("00:05:00")]
    Task<Outcome[]> RouteAsync([Immutable] Operation[] gets);
}

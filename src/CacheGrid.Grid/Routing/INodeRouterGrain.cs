using CacheGrid.Contracts;

namespace CacheGrid.Grid.Routing;

/// <summary>The router as its own node calls it.</summary>
[Alias("cachegrid.INodeRouterGrain")]
internal interface INodeRouterGrain : IGrainWithIntegerKey
{
    /// <summary>Answers gets that no node has seen yet. It may wait for an origin, or for a large value on a thin link.</summary>
    /// <param name="gets">Only gets.</param>
    /// <param name="asker">See <see cref="GetBatch.Asker"/>.</param>
    /// <param name="onlyDown">See <see cref="GetBatch.OnlyDown"/>.</param>
    [Alias("Route"), ResponseTimeout("01:00:00")]
    Task<Outcome[]> RouteAsync([Immutable] Operation[] gets, string? asker, bool onlyDown);
}

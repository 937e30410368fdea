using CacheGrid.Node.Cluster;
using Orleans.Concurrency;

namespace CacheGrid.Site.Catalog;

[Alias("cachegrid.ICatalogGrain")]
internal interface ICatalogGrain : IGrainWithStringKey
{
    /// <summary>Has the node apply the stored apps. Answers whether it could read them.</summary>
    [Alias("Refresh")]
    Task<bool> RefreshAsync();
}

[Reentrant, GrainType("cachegrid.catalog")]
internal sealed class CatalogGrain(CatalogRefresher refresher) : NodeGrain, ICatalogGrain
{
    public Task<bool> RefreshAsync() => Task.Run(refresher.TryRefreshAsync);
}

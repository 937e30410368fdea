using CacheGrid.Node.Cluster;
using Orleans.Concurrency;

namespace CacheGrid.Site.Catalog;

[Alias("cachegrid.ICatalogGrain")]
internal interface ICatalogGrain : IGrainWithStringKey
{
    /// <summary>Has the node apply the stored apps. Answers whether it could read them.</summary>
    [Alias("Refresh")]
    Task<bool> RefreshAsync();

    /// <summary>Has the node do now what it would within a second: see <see cref="AppCatalog.CloseMovesAsync"/>.</summary>
    [Alias("CloseMoves")]
    Task<bool> CloseMovesAsync();
}

[Reentrant, GrainType("cachegrid.catalog")]
internal sealed class CatalogGrain(CatalogRefresher refresher, AppCatalog catalog) : NodeGrain, ICatalogGrain
{
    public Task<bool> RefreshAsync() => Task.Run(refresher.TryRefreshAsync);

    public async Task<bool> CloseMovesAsync()
    {
        await Task.Run(catalog.CloseMovesAsync);
        return true;
    }
}

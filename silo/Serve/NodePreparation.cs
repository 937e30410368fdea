using CacheGrid.Site.Catalog;
using CacheGrid.Site.Database;
using Microsoft.Extensions.Hosting;

namespace CacheGrid.Silo.Serve;

/// <summary>What must be in place before the silo starts.</summary>
internal sealed class NodePreparation(DataFolder folder, AppCatalog catalog, MembershipDatabase? database = null) : IHostedService
{
    public async Task StartAsync(CancellationToken cancellationToken)
    {
        folder.Lock();
        if (database is not null)
        {
            await database.PrepareAsync(cancellationToken);
        }

        await catalog.LoadAsync(cancellationToken);
    }

    public Task StopAsync(CancellationToken cancellationToken) => Task.CompletedTask;
}

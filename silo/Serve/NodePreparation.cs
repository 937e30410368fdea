using CacheGrid.Node;
using CacheGrid.Site.Catalog;
using CacheGrid.Site.Database;
using Microsoft.Extensions.Hosting;

namespace CacheGrid.Silo.Serve;

/// <summary>What must be in place before the silo starts.</summary>
internal sealed class NodePreparation(
    DataFolder folder,
    AppCatalog catalog,
    ILocalSiloDetails silo,
    NodeEviction eviction,
    SiloIdentity.Floor? floor = null,
    MembershipDatabase? database = null) : IHostedService
{
    public async Task StartAsync(CancellationToken cancellationToken)
    {
        folder.Lock();
        if (database is not null)
        {
            var last = await database.PrepareAsync(silo, cancellationToken);
            if (last >= silo.SiloAddress.Generation)
            {
                floor!.Generation = last + 1;
                eviction.StartAgain();
                await Task.Delay(Timeout.Infinite, cancellationToken);
            }
        }

        await catalog.LoadAsync(cancellationToken);
    }

    public Task StopAsync(CancellationToken cancellationToken) => Task.CompletedTask;
}

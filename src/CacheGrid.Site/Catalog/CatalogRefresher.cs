using CacheGrid.Node.Settings;
using CacheGrid.Platform.State;
using Microsoft.Extensions.Hosting;
using Microsoft.Extensions.Logging;

namespace CacheGrid.Site.Catalog;

/// <summary>Brings this node the app changes that it was not told of, as when it was frozen or cut off.</summary>
internal sealed partial class CatalogRefresher(
    AppCatalog catalog, NodeSettings settings, TimeProvider time, ILogger<CatalogRefresher> logger) : BackgroundService
{
    private volatile bool _failing;

    public async Task<bool> TryRefreshAsync()
    {
        try
        {
            await catalog.RefreshAsync();
            _failing = false;
            return true;
        }
        catch (Exception failure) when (failure is StateUnavailableException or InvalidDataException)
        {
            if (!_failing)
            {
                LogFailure(failure.Message);
            }

            _failing = true;
            return false;
        }
    }

    protected override async Task ExecuteAsync(CancellationToken stoppingToken)
    {
        using var timer = new PeriodicTimer(TimeSpan.FromSeconds(1), time);
        while (!settings.IsAlone && await timer.WaitForNextTickAsync(stoppingToken))
        {
            await TryRefreshAsync();
            await catalog.CloseMovesAsync();
        }
    }

    [LoggerMessage(LogLevel.Warning, "This node goes on with the apps it knows. {Reason}")]
    private partial void LogFailure(string reason);
}

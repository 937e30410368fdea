using CacheGrid.Grid;
using CacheGrid.Node;
using CacheGrid.Node.Settings;
using CacheGrid.Node.Store;
using CacheGrid.Platform;
using CacheGrid.Site;
using Microsoft.Extensions.Hosting;

namespace CacheGrid.Silo.Serve;

/// <summary>The order in which a node's parts open once its silo runs, and close before it stops.</summary>
internal sealed class NodeLifetime(
    NodeSettings settings,
    NodeHandle node,
    Late<SiteMembership> membership,
    Late<LinkLifetime> links,
    DataFolder? folder = null) : IHostedLifecycleService
{
    private Task? _stopped;

    public async Task StartAsync(CancellationToken cancellationToken)
    {
        await node.OpenAsync();
        links.Value.OpenLog();
        folder?.Reserve();
        if (settings.IsAlone)
        {
            node.Parts.Snapshots.Restore(cancellationToken);
            node.Parts.Store.Ownership = Ownership.All;
        }
        else
        {
            await membership.Value.JoinAsync(cancellationToken);
        }
    }

    /// <summary>The doors are open by now, so no client waits for a link that is down.</summary>
    public Task StartedAsync(CancellationToken cancellationToken) => links.Value.ConnectAsync(cancellationToken);

    public Task StopAsync(CancellationToken cancellationToken) =>
        _stopped ??= node.IsOpen ? CloseAsync(cancellationToken) : Task.CompletedTask;

    Task IHostedLifecycleService.StartingAsync(CancellationToken cancellationToken) => Task.CompletedTask;

    Task IHostedLifecycleService.StoppingAsync(CancellationToken cancellationToken) => Task.CompletedTask;

    Task IHostedLifecycleService.StoppedAsync(CancellationToken cancellationToken) => Task.CompletedTask;

    // Each step runs though one before it fails: the log must be sealed and sent whatever became of the entries.
    private async Task CloseAsync(CancellationToken cancellation)
    {
        try
        {
            await (settings.IsAlone ? Task.CompletedTask : membership.Value.LeaveAsync(cancellation));
        }
        finally
        {
            try
            {
                await node.CloseAsync();
            }
            finally
            {
                await links.Value.CloseAsync();
            }
        }
    }
}

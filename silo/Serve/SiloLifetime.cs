using Microsoft.Extensions.Hosting;

namespace CacheGrid.Silo.Serve;

/// <summary>
/// Runs the silo in place of Orleans' own hosted service. The node has handed over by the time it stops, so the silo
/// gets only a moment to sign off, where Orleans would wait for a database that is down until the host gave up.
/// </summary>
internal sealed class SiloLifetime(IHostedService silo) : IHostedService, IAsyncDisposable
{
    private static readonly TimeSpan StopLimit = TimeSpan.FromSeconds(3);

    private Task? _stopped;
    private bool _started;

    public Task StartAsync(CancellationToken cancellationToken)
    {
        _started = true;
        return silo.StartAsync(cancellationToken);
    }

    public Task StopAsync(CancellationToken cancellationToken) => _stopped ??= _started ? StopSoonAsync() : Task.CompletedTask;

    /// <summary>A host whose start failed is not stopped, and its silo would be left for the others to vote dead.</summary>
    public async ValueTask DisposeAsync() => await StopAsync(CancellationToken.None);

    private async Task StopSoonAsync()
    {
        using var limit = new CancellationTokenSource(StopLimit);
        await silo.StopAsync(limit.Token).WaitAsync(StopLimit * 2).ConfigureAwait(ConfigureAwaitOptions.SuppressThrowing);
    }
}

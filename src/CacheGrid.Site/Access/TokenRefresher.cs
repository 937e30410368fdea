using CacheGrid.Node.Settings;
using Microsoft.Extensions.Hosting;
using Microsoft.Extensions.Logging;

namespace CacheGrid.Site.Access;

/// <summary>Brings this node the tokens that other nodes of the site issue and revoke.</summary>
internal sealed partial class TokenRefresher(
    TokenRegistry registry, NodeSettings settings, TimeProvider time, ILogger<TokenRefresher> logger) : BackgroundService
{
    private static readonly TimeSpan Interval = TimeSpan.FromSeconds(1);
    private static readonly TimeSpan Gathering = TimeSpan.FromMilliseconds(50);
    private static readonly TimeSpan LongestWait = TimeSpan.FromSeconds(2);

    private readonly Lock _gate = new();
    private Task? _next;
    private Task _running = Task.CompletedTask;
    private bool _failing;

    /// <summary>
    /// Waits briefly for a refresh that starts after this call. Callers share one, and one runs at a time, so a flood
    /// of wrong tokens costs the database at most twenty small reads a second.
    /// </summary>
    public async Task CatchUpAsync()
    {
        Task refresh;
        lock (_gate)
        {
            refresh = _next ??= _running = RefreshAfterAsync(_running);
        }

        await refresh.WaitAsync(LongestWait, time).ConfigureAwait(ConfigureAwaitOptions.SuppressThrowing);
    }

    protected override async Task ExecuteAsync(CancellationToken stoppingToken)
    {
        if (settings.AdminToken is null)
        {
            return;
        }

        using var timer = new PeriodicTimer(Interval, time);
        do
        {
            await CatchUpAsync();
        }
        while (!settings.IsAlone && await timer.WaitForNextTickAsync(stoppingToken));
    }

    private async Task RefreshAfterAsync(Task earlier)
    {
        await Task.WhenAll(earlier, Task.Delay(Gathering, time))
            .ConfigureAwait(ConfigureAwaitOptions.SuppressThrowing | ConfigureAwaitOptions.ForceYielding);
        lock (_gate)
        {
            _next = null;
        }

        try
        {
            await registry.RefreshAsync();
            _failing = false;
        }
        catch (Exception failure)
        {
            if (!_failing)
            {
                LogFailure(failure.Message);
            }

            _failing = true;
        }
    }

    [LoggerMessage(LogLevel.Warning, "Tokens cannot be read, so this node goes on with those it knows: {Reason}")]
    private partial void LogFailure(string reason);
}

using System.Diagnostics;
using System.Globalization;
using System.Net.Sockets;
using Microsoft.Extensions.Hosting.Systemd;

namespace CacheGrid.Silo.Serve;

/// <summary>Tells systemd how the process stands, if it asked to be told. It outlasts a node that its site replaces.</summary>
internal sealed class ServiceManager : IDisposable
{
    private readonly SystemdNotifier? _notifier = Environment.GetEnvironmentVariable("NOTIFY_SOCKET") is { Length: > 0 } ? new() : null;
    private readonly CancellationTokenSource _ended = new();
    private volatile Func<Task>? _probe;
    private volatile bool _isReady;
    private int _hasFailed;

    public ServiceManager()
    {
        if (_notifier is not null && WatchdogTimeout() is { } timeout)
        {
            _ = FeedWatchdogAsync(timeout / 4, _ended.Token);
        }
    }

    /// <param name="probe">Ends if the node can still answer. The watchdog is fed only while it does.</param>
    public void ReportReady(Func<Task> probe)
    {
        (_probe, _isReady) = (probe, true);
        Notify("READY=1");
    }

    /// <summary>A node that stops has a time limit of its own, and one that starts again may wait for its database.</summary>
    public void ReportClosing(bool startsAgain)
    {
        (_probe, _isReady) = (null, false);
        Notify(startsAgain ? null : "STOPPING=1");
    }

    /// <summary>Runs a reload between the two reports that <c>Type=notify-reload</c> waits for.</summary>
    public async Task ReloadAsync(Func<Task> reload)
    {
        var microseconds = (long)Stopwatch.GetElapsedTime(0).TotalMicroseconds;
        Notify(_isReady ? string.Create(CultureInfo.InvariantCulture, $"RELOADING=1\nMONOTONIC_USEC={microseconds}") : null);
        await reload();
        Notify(_isReady ? "READY=1" : null);
    }

    public void Dispose()
    {
        _ended.Cancel();
        _ended.Dispose();
    }

    private static TimeSpan? WatchdogTimeout()
    {
        var isForThisProcess = Environment.GetEnvironmentVariable("WATCHDOG_PID") is not { Length: > 0 } process
            || process == Environment.ProcessId.ToString(CultureInfo.InvariantCulture);
        return isForThisProcess && long.TryParse(Environment.GetEnvironmentVariable("WATCHDOG_USEC"), out var limit) && limit > 0
            ? TimeSpan.FromMicroseconds(Math.Clamp(limit, 40_000, (long)TimeSpan.FromHours(1).TotalMicroseconds))
            : null;
    }

    private async Task FeedWatchdogAsync(TimeSpan period, CancellationToken ended)
    {
        using var timer = new PeriodicTimer(period);
        while (await timer.WaitForNextTickAsync(ended))
        {
            // A probe that hangs must not outlast its node, whose event loops end with it.
            var probe = _probe;
            var answer = probe?.Invoke() ?? Task.CompletedTask;
            while (!answer.IsCompleted && probe == _probe)
            {
                await answer.WaitAsync(period, ended).ConfigureAwait(ConfigureAwaitOptions.SuppressThrowing);
                ended.ThrowIfCancellationRequested();
            }

            Notify("WATCHDOG=1");
        }
    }

    private void Notify(string? state)
    {
        try
        {
            if (state is not null)
            {
                _notifier?.Notify(new ServiceState(state));
            }
        }
        catch (Exception failure) when (failure is SocketException or ArgumentException)
        {
            if (Interlocked.Exchange(ref _hasFailed, 1) == 0)
            {
                Console.Error.WriteLine($"cachegrid: The service manager cannot be reached at NOTIFY_SOCKET: {failure.Message}");
            }
        }
    }
}

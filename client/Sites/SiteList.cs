using CacheGrid.Contracts.Connections;
using Microsoft.Extensions.Logging;

namespace CacheGrid.Client.Sites;

/// <summary>The first site and its fallbacks. All stay connected, and calls go to the first that can be reached.</summary>
internal sealed class SiteList : IAsyncDisposable
{
    /// <summary>Calls wait out a break this short. After it they fail at once, so that an outage does not slow every request.</summary>
    private const int ShortBreakMilliseconds = 2000;

    /// <summary>Some reasons to stop waiting come with time and not with an event.</summary>
    private static readonly TimeSpan LookInterval = TimeSpan.FromMilliseconds(100);

    private readonly SiteConnection[] _sites;
    private readonly TimeSpan _timeout;
    private readonly Type _owner;
    private TaskCompletionSource _changed = new(TaskCreationOptions.RunContinuationsAsynchronously);
    private int _disposed;

    /// <summary>The owner is what a call is told has been disposed.</summary>
    public SiteList(GatewayOptions[] sites, TimeSpan timeout, ILogger logger, Type owner)
    {
        (_timeout, _owner) = (timeout, owner);
        _sites = Array.ConvertAll(sites, site => new SiteConnection(site, Announce, logger));
        Array.ForEach(_sites, site => site.Start());
    }

    public SiteConnection First => _sites[0];

    /// <summary>Null if there is none, or if a better one may be about to answer.</summary>
    public SiteConnection? Active
    {
        get
        {
            foreach (var site in _sites)
            {
                if (site.Session is not null)
                {
                    // The name is noted a moment after the first session opens.
                    return site.Name.Length > 0 ? site : null;
                }

                // A refusal is a mistake in the settings, which a fallback would hide.
                var isDown = site.Failure is { } failure
                    ? failure.Failure == GatewayFailure.Unreachable
                    : Environment.TickCount64 - site.LostAt > _timeout.TotalMilliseconds / 2;
                if (!isDown)
                {
                    break;
                }
            }

            return null;
        }
    }

    /// <exception cref="FormatException">A connection string is wrong.</exception>
    public static GatewayOptions[] Parse(string connectionString, IEnumerable<string> fallbacks, TimeSpan timeout)
    {
        ArgumentNullException.ThrowIfNull(connectionString);

        // Calls keep their own time limits, which must come first.
        var callTimeout = timeout + TimeSpan.FromSeconds(30);
        var connections = fallbacks.Prepend(connectionString).Select(text => ConnectionString.Parse(text ?? ""));
        return [.. connections.Select(connection => new GatewayOptions(connection) { CallTimeout = callTimeout })];
    }

    /// <summary>Waits until a site is reached or each has been tried. An attempt has a time limit of its own.</summary>
    /// <exception cref="GatewayException">None can be reached, or one refused the connection.</exception>
    public Task ConnectAsync(CancellationToken cancellation) => WaitAsync(long.MaxValue, breakMilliseconds: 0, cancellation);

    public Task<SiteConnection> WaitAsync(long deadline, CancellationToken cancellation) =>
        WaitAsync(deadline, ShortBreakMilliseconds, cancellation);

    public async ValueTask DisposeAsync()
    {
        if (Interlocked.Exchange(ref _disposed, 1) == 0)
        {
            await Task.WhenAll(_sites.Select(site => site.DisposeAsync().AsTask())).ConfigureAwait(false);
        }
    }

    private async Task<SiteConnection> WaitAsync(long deadline, int breakMilliseconds, CancellationToken cancellation)
    {
        while (true)
        {
            var changed = Volatile.Read(ref _changed).Task;
            cancellation.ThrowIfCancellationRequested();
            ObjectDisposedException.ThrowIf(Volatile.Read(ref _disposed) != 0, _owner);
            if (Active is { } active)
            {
                return active;
            }

            var failures = Array.ConvertAll(_sites, site => site.Failure);
            if (failures.SkipWhile(failure => failure?.Failure == GatewayFailure.Unreachable).FirstOrDefault() is { } refusal)
            {
                throw new GatewayException(refusal.Failure, refusal.Message, refusal.InnerException);
            }

            var now = Environment.TickCount64;
            if (now >= deadline || (!failures.Contains(null) && Array.TrueForAll(_sites, site => now - site.LostAt >= breakMilliseconds)))
            {
                string Unanswered(SiteConnection site) => $"No connection to {site.Gateways} was made within {_timeout.TotalSeconds} s.";
                var causes = _sites.Zip(failures, (site, failure) => failure?.Message ?? Unanswered(site));
                throw new GatewayException(GatewayFailure.Unreachable, string.Join(' ', causes), failures[0]?.InnerException);
            }

            await changed.WaitAsync(LookInterval, cancellation).ConfigureAwait(ConfigureAwaitOptions.SuppressThrowing);
        }
    }

    private void Announce() => Interlocked.Exchange(ref _changed, new(TaskCreationOptions.RunContinuationsAsynchronously)).SetResult();
}

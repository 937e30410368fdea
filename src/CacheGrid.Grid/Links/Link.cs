using CacheGrid.Contracts;
using CacheGrid.Contracts.Connections;
using CacheGrid.Contracts.Links;
using CacheGrid.Engine.Routing;
using CacheGrid.Grid.Exchanges;
using CacheGrid.Node.Cluster;
using CacheGrid.Platform;
using CacheGrid.Transport;
using Microsoft.Extensions.Logging;

namespace CacheGrid.Grid.Links;

/// <summary>This node's connection to a site that it dials, and the exchange on it. It heals itself until it is disposed.</summary>
internal sealed partial class Link : IAsyncDisposable
{
    /// <summary>The round trip at which a measured utility is half of the site's own.</summary>
    private const double HalfUtilityMilliseconds = 10;

    private static readonly TimeSpan SlowRoundTrip = TimeSpan.FromMilliseconds(700);

    private readonly LinkSettings _settings;
    private readonly LinkTerms _terms;
    private readonly ExchangeSet _exchanges;
    private readonly ExchangeEnd _end;
    private readonly TimeProvider _time;
    private readonly BackgroundWork _background;
    private readonly DroppedWork _dropped;
    private readonly ILogger _logger;
    private readonly GatewayClient _client;
    private readonly CancellationTokenSource _stopping = new();
    private readonly TaskCompletionSource _firstAttempt = new(TaskCreationOptions.RunContinuationsAsynchronously);
    private volatile Exchange? _exchange;
    private volatile string? _error;
    private (GatewaySession? Session, IDiallingEnd End) _callback;
    private double _measuredUtility;
    private long _lateAt;

    public Link(
        LinkSettings settings,
        LinkTerms terms,
        NodeTls tls,
        ExchangeSet exchanges,
        ExchangeEnd end,
        IGatewayDialler dialler,
        TimeProvider time,
        Random random,
        BackgroundWork background,
        DroppedWork dropped,
        ILogger<Link> logger)
    {
        (_settings, _terms, _exchanges, _end, _time) = (settings, terms, exchanges, end, time);
        (_background, _dropped, _logger) = (background, dropped, logger);
        var options = new GatewayOptions(settings.Connection, tls.TrustedRoots) { Site = settings.Site };
        _client = new GatewayClient(options, dialler, time, random);
        _client.Changed += () => NoteDown(_client.Failure?.Message);
    }

    public string Site => _settings.Site;

    public bool IsToParent => _settings.IsParent;

    /// <summary>Null while there is no connection. Its <see cref="GatewaySession.Grains"/> are those of the linked site.</summary>
    public GatewaySession? Session => _client.Session;

    public LinkCounters Counters { get; } = new();

    public Traffic Traffic => _client.Traffic;

    public double Utility => _settings.Connection.Utility ?? (_measuredUtility = Session is { } session
        ? RoutingRule.OwnUtility * HalfUtilityMilliseconds / (HalfUtilityMilliseconds + session.RoundTrip.TotalMilliseconds)
        : _measuredUtility);

    /// <summary>Null unless the link is up.</summary>
    public Exchange? Exchange => _exchange is { IsHeard: true, IsCaughtUp: true } exchange && Session is not null ? exchange : null;

    /// <summary>A link that was late stays slow until a later call comes back in time. A parent is not slow just for being far.</summary>
    public bool IsSlow => _exchange is { IsWithParent: true } parent
        ? parent.IsLate
        : Session is { } session && (session.LastRoundTrip > SlowRoundTrip || session.LastPingSentAt < Volatile.Read(ref _lateAt));

    /// <summary>Completes when the link is up for the first time, or has failed to be.</summary>
    public Task FirstAttempt => _firstAttempt.Task;

    public void Start()
    {
        _client.Start();
        _background.Run("link", () => RunAsync(_stopping.Token));
    }

    /// <summary>Opens no further exchange and reports nothing more. The open one may still send its last records.</summary>
    public void Retire() => _stopping.Cancel();

    public void NoteLate()
    {
        Volatile.Write(ref _lateAt, _time.GetTimestamp());
        Session?.Doubt();
    }

    public LinkStatus Describe()
    {
        var isUp = Exchange is not null;
        return Counters.Describe(Site, isUp, Math.Round(Utility, 2)) with
        {
            RoundTripMilliseconds = isUp && Session is { } session ? Math.Round(session.RoundTrip.TotalMilliseconds, 2) : null,
            Error = isUp ? null : _error ?? (_exchange is { IsCaughtUp: true } ? "The site has fallen silent." : "Connecting."),
            Slow = isUp && IsSlow,
            Parent = IsToParent,
            SentBytes = Traffic.SentBytes,
            ReceivedBytes = Traffic.ReceivedBytes,
        };
    }

    public async ValueTask DisposeAsync()
    {
        Retire();
        await _client.DisposeAsync();
    }

    private async Task RunAsync(CancellationToken stopping)
    {
        while (!stopping.IsCancellationRequested)
        {
            var pause = TimeSpan.FromMilliseconds(100);
            GatewaySession? session = null;
            try
            {
                session = await _client.GetSessionAsync(stopping);
                await ExchangeAsync(session);
            }
            catch (GatewayException)
            {
                // The client has reported the refusal, and keeps trying.
            }
            catch (ExchangeException refusal)
            {
                NoteDown(refusal.Message);
                pause = TimeSpan.FromSeconds(2);
            }
            catch (Exception failure)
            {
                // The node at the other end may be stopping, so another gateway gets its turn.
                NoteDown(failure is SiteUnavailableException ? failure.Message : null);
                session?.Close();
                _dropped.ReportIfUnexpected("link", failure);
            }

            await Task.Delay(pause, _time, stopping).ConfigureAwait(ConfigureAwaitOptions.SuppressThrowing);
        }
    }

    private async Task ExchangeAsync(GatewaySession session)
    {
        var grain = session.GetGrain<ILinkGrain>();
        if (_callback.Session != session)
        {
            _callback = (session, session.Grains.CreateObjectReference<IDiallingEnd>(_end));
        }

        Task<Introduction> Open(long id, Introduction introduction) => grain.OpenAsync(id, introduction, _callback.End);
        var exchange = await _exchanges.DialAsync(grain, Open, _terms, Counters);
        exchange.Measured += session.Compare;
        try
        {
            _background.Run("link", async () =>
            {
                await Task.WhenAny(session.Closed, exchange.Closed);
                exchange.Close(new IOException("The connection was lost."));
            });

            // An empty fetch, so that the first real one does not pay for code generation within its deadline.
            await grain.FetchAsync(exchange.Id, new Fetch([]));
            (exchange.Describe, exchange.Traffic, _exchange) = (Describe, Traffic, exchange);
            if (await exchange.WaitAsync(() => exchange.IsCaughtUp, TimeSpan.FromDays(1)))
            {
                session.IsFrugal = exchange.IsFrugal;
                exchange.Sender.Prompt();
                NoteUp();
            }

            var reason = await exchange.Closed;
            if (reason is ExchangeException or InvalidDataException)
            {
                NoteDown(reason.Message);
            }
            else
            {
                session.Close();
            }
        }
        finally
        {
            session.IsFrugal = false;
            exchange.Close(new ExchangeException("The link has given up on the exchange."));
        }
    }

    private void NoteUp()
    {
        if (Interlocked.Exchange(ref _error, null) is not null)
        {
            LogUp(_logger, Site);
        }

        _firstAttempt.TrySetResult();
    }

    private void NoteDown(string? error)
    {
        if (error is not null && !_stopping.IsCancellationRequested)
        {
            // Once for each outage, and again if its cause becomes one that the operator must mend.
            var previous = Interlocked.Exchange(ref _error, error);
            if (previous is null || (previous != error && _client.Failure?.Failure != GatewayFailure.Unreachable))
            {
                LogDown(_logger, Site, error);
            }

            _firstAttempt.TrySetResult();
        }
    }

    [LoggerMessage(LogLevel.Warning, "The link to '{Site}' is down. {Reason}")]
    private static partial void LogDown(ILogger logger, string site, string reason);

    [LoggerMessage(LogLevel.Information, "The link to '{Site}' is up")]
    private static partial void LogUp(ILogger logger, string site);
}

using CacheGrid.Client.Diagnostics;
using CacheGrid.Client.Threading;
using CacheGrid.Contracts;
using CacheGrid.Contracts.Connections;
using Microsoft.Extensions.Logging;

namespace CacheGrid.Client.Sites;

/// <summary>One site: a connection to a gateway of its connection string, and through that the nodes that own its names.</summary>
internal sealed partial class SiteConnection : IAsyncDisposable
{
    private static readonly TimeSpan ViewInterval = TimeSpan.FromSeconds(1);
    private static readonly TimeSpan ViewTimeout = TimeSpan.FromSeconds(5);

    private readonly GatewayOptions _options;
    private readonly GatewayClient _entry;
    private readonly NodeConnection _anyNode;
    private readonly Action _changed;
    private readonly ILogger _logger;
    private readonly CancellationTokenSource _stopping = new();
    private readonly Lock _gate = new();
    private volatile Membership _members = new(new SiteView(0, []), []);
    private Task _following = Task.CompletedTask;
    private volatile bool _connected;
    private long _lostAt = Environment.TickCount64;
    private bool _entryWasOpen;

    public SiteConnection(GatewayOptions options, Action changed, ILogger logger)
    {
        (_options, _changed, _logger) = (options, changed, logger);
        _entry = new GatewayClient(options);
        _entry.Changed += OnEntryChanged;
        _anyNode = new NodeConnection(this, null);
    }

    /// <summary>Empty until it has been reached.</summary>
    public string Name { get; private set; } = "";

    public string Gateways => _options.Connection.ToString();

    /// <summary>To any of its nodes.</summary>
    public GatewaySession? Session => _entry.Session ?? Array.Find(_members.Nodes, node => node.Direct is not null)?.Direct;

    /// <summary>Why the latest attempt to dial failed. Null if none has failed since the last connection.</summary>
    public GatewayException? Failure { get; private set; }

    /// <summary>When it was last connected, or else created, by <see cref="Environment.TickCount64"/>.</summary>
    /// <remarks>A session closes a moment before <see cref="Update"/> hears of it, which must not look like a long outage.</remarks>
    public long LostAt => _connected ? Environment.TickCount64 : Volatile.Read(ref _lostAt);

    public Membership Members => _members;

    public CancellationToken Stopping => _stopping.Token;

    public void Start()
    {
        _following = Detached.InBackground(async () =>
        {
            _entry.Start();
            await FollowViewAsync().ConfigureAwait(false);
        });
    }

    /// <summary>By the latest view. If that is out of date, the node forwards.</summary>
    public NodeConnection OwnerOf(byte[] name) => _members switch
    {
        { Nodes: [] } => _anyNode,
        { Nodes: [var only] } => only,
        var members => members.Nodes[members.View.IndexOfOwner(SiteView.SlotOf(name))],
    };

    /// <summary>Takes note that one of its connections has opened or closed.</summary>
    public void Update()
    {
        lock (_gate)
        {
            var session = Session;
            if (_connected != (session is not null))
            {
                Volatile.Write(ref _lostAt, Environment.TickCount64);
                _connected = !_connected;
                Telemetry.Connections.Add(_connected ? 1 : -1);
                if (session is not null)
                {
                    LogConnected(_logger, session.Site, session.Address);
                }
                else if (!_stopping.IsCancellationRequested)
                {
                    LogUnreachable(_logger, Gateways, _entry.Failure?.Message);
                }
            }
        }

        _changed();
    }

    public async ValueTask DisposeAsync()
    {
        await _stopping.CancelAsync().ConfigureAwait(false);
        await _following.ConfigureAwait(ConfigureAwaitOptions.SuppressThrowing);
        IAsyncDisposable[] connections = [_entry, .. _members.Nodes];
        await Task.WhenAll(connections.Select(connection => connection.DisposeAsync().AsTask())).ConfigureAwait(false);
        Update();
    }

    [LoggerMessage(LogLevel.Information, "Connected to the CacheGrid site {Site} at {Gateway}")]
    private static partial void LogConnected(ILogger logger, string site, GatewayAddress gateway);

    [LoggerMessage(LogLevel.Warning, "No connection to the CacheGrid site at {Gateways}. {Reason}")]
    private static partial void LogUnreachable(ILogger logger, string gateways, string? reason);

    private void OnEntryChanged()
    {
        var session = _entry.Session;
        Name = session?.Site ?? Name;

        // Losing a connection says nothing yet about the site's other gateways.
        var failure = _entryWasOpen ? null : _entry.Failure;
        if (failure is not null && failure.Failure != Failure?.Failure)
        {
            LogUnreachable(_logger, Gateways, failure.Message);
        }

        (Failure, _entryWasOpen) = (failure, session is not null);
        Update();
    }

    private async Task FollowViewAsync()
    {
        while (true)
        {
            try
            {
                var session = Session ?? await _entry.GetSessionAsync(Stopping).ConfigureAwait(false);
                var view = await session.Router.GetViewAsync().WaitAsync(ViewTimeout, Stopping).ConfigureAwait(false);
                await AdoptAsync(view, session).ConfigureAwait(false);
            }
            catch (Exception) when (!_stopping.IsCancellationRequested)
            {
                // Calls report what is wrong with the connection, and an old view costs them only a hop.
            }

            await Task.Delay(ViewInterval, Stopping).ConfigureAwait(false);
        }
    }

    private async Task AdoptAsync(SiteView view, GatewaySession session)
    {
        var before = _members;
        if (view.Epoch != before.View.Epoch || !view.Members.SequenceEqual(before.View.Members))
        {
            NodeConnection WayTo(SiteMember member) => Array.Find(before.Nodes, node => node.Member == member) ?? new(this, member);
            _members = new Membership(view, Array.ConvertAll(view.Members, WayTo));
        }

        var dialled = _entry.Session?.AdvertisedGateway;
        foreach (var node in _members.Nodes.Where(node => view.Members.Length > 1 && node.Member!.Gateway != dialled))
        {
            node.Dial(_options, session);
        }

        // A drained node still forwards, so the calls under way there get a moment to end.
        if (before.Nodes.Except(_members.Nodes).ToList() is { Count: > 0 } gone)
        {
            await Task.Delay(ViewInterval, Stopping).ConfigureAwait(ConfigureAwaitOptions.SuppressThrowing);
            await Task.WhenAll(gone.Select(node => node.DisposeAsync().AsTask())).ConfigureAwait(false);
            Update();
        }
    }
}

/// <summary>A view, and the way to each of its members, in the same order.</summary>
internal sealed record Membership(SiteView View, NodeConnection[] Nodes);

using CacheGrid.Client.Batches;
using CacheGrid.Contracts;
using CacheGrid.Contracts.Connections;

namespace CacheGrid.Client.Sites;

/// <summary>
/// The way to one node: straight to its gateway if that can be reached, and otherwise through any other gateway of
/// the site, which forwards. Each node has its own lane either way, so one that stalls holds up only its own names.
/// </summary>
internal sealed class NodeConnection : IAsyncDisposable
{
    private readonly SiteConnection _site;
    private GatewayClient? _client;
    private volatile GatewaySession? _verified;
    private volatile WriteSession? _writeSession;
    private Task _verifying = Task.CompletedTask;

    /// <param name="site">It belongs to.</param>
    /// <param name="member">Null for whichever node answers, while the site's members are unknown.</param>
    public NodeConnection(SiteConnection site, SiteMember? member)
    {
        (_site, Member) = (site, member);
        Lane = new Lane(() => Session);
    }

    public SiteMember? Member { get; }

    public Lane Lane { get; }

    /// <summary>To the node's advertised gateway.</summary>
    public GatewaySession? Direct => _verified is { Closed.IsCompleted: false } session ? session : null;

    public GatewaySession? Session => Direct ?? _site.Session;

    /// <summary>A hint that the node is of a release that opens no sessions for writes.</summary>
    public bool IgnoresSessions { get; set; }

    /// <summary>The session that the node last opened for writes, or 0. A new connection may mean that the node is gone.</summary>
    public long WriteSessionThrough(GatewaySession? gateway) => _writeSession is { } known && known.Gateway == gateway ? known.Id : 0;

    public void SetWriteSession(long id, GatewaySession? gateway) => _writeSession = gateway is null ? null : new(id, gateway);

    /// <summary>Keeps dialling the node's advertised gateway from now on.</summary>
    public void Dial(GatewayOptions options, GatewaySession known)
    {
        if (_client is not null)
        {
            return;
        }

        // The advertised address is an IP address, which a certificate seldom carries.
        var tlsName = options.Connection.TlsName ?? known.Address.Host;
        var connection = options.Connection with { Gateways = [GatewayAddress.Parse(Member!.Gateway)], TlsName = tlsName };
        var client = _client = new GatewayClient(options with { Connection = connection, Site = known.Site });
        client.Changed += () =>
        {
            _site.Update();
            _verifying = client.Session is { } session ? VerifyAsync(session) : _verifying;
        };
        client.Start();
    }

    public async ValueTask DisposeAsync()
    {
        if (_client is not null)
        {
            await _client.DisposeAsync().ConfigureAwait(false);
            await _verifying.ConfigureAwait(false);
        }
    }

    // Behind a port forward, the advertised address may lead to an unrelated site of the same name.
    private async Task VerifyAsync(GatewaySession session)
    {
        try
        {
            _verified = (await session.Router.GetViewAsync().ConfigureAwait(false)).Contains(Member!.Silo) ? session : null;
            _site.Update();
        }
        catch (Exception)
        {
            session.Close();
        }
    }

    private sealed record WriteSession(long Id, GatewaySession Gateway);
}

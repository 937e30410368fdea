using System.IO.Pipelines;
using System.Net;
using CacheGrid.Contracts.Connections;
using CacheGrid.Node.Settings;
using CacheGrid.Platform;
using CacheGrid.Site.Access;
using CacheGrid.Transport;
using Microsoft.AspNetCore.Connections;
using Microsoft.Extensions.Logging;

namespace CacheGrid.Site.Ports;

/// <summary>Admits a connection to the gateway, and binds the rights of its token to it.</summary>
internal sealed partial class GatewayPort(
    PortEntrance entrance,
    AccessControl access,
    GatewayCallers callers,
    OpenGrains openGrains,
    ReplyLimit replies,
    NodeSettings settings,
    ILocalSiloDetails silo,
    DroppedWork dropped,
    ILogger<GatewayPort> logger)
{
    private static readonly PipeOptions Guarded =
        new(readerScheduler: PipeScheduler.Inline, minimumSegmentSize: 16 << 10, useSynchronizationContext: false);

    /// <summary>Lower than the listener's own limit, so that a client can still be told why it is refused.</summary>
    private readonly ConnectionLimit _admitted = new();

    public async Task AcceptAsync(ConnectionContext connection, ConnectionDelegate orleans)
    {
        long? key = null;
        try
        {
            await entrance.AcceptAsync(connection, Handshake.GatewayPort, AdmitAsync);
        }
        finally
        {
            if (key is { } given)
            {
                callers.Remove(given);
                _admitted.Leave();
            }
        }

        async Task<ConnectionDelegate?> AdmitAsync(Stream stream, Handshake greeting, CancellationToken cancellation)
        {
            if (await AuthenticateAsync(stream, greeting, cancellation) is not { } caller || !await TryEnterAsync(stream, cancellation))
            {
                return null;
            }

            key = callers.Add(caller);
            await Welcome(key.Value).WriteAsync(stream, cancellation);
            return admitted => RunAsync(admitted, orleans, caller, key.Value);
        }
    }

    private Handshake Welcome(long key) =>
        new() { Site = settings.Site, ClusterId = silo.ClusterId, Gateway = silo.GatewayAddress.Endpoint.ToString(), Key = key };

    private async Task<Caller?> AuthenticateAsync(Stream stream, Handshake greeting, CancellationToken cancellation)
    {
        var caller = greeting.Token is null ? access.Anonymous : await access.AuthenticateAsync(greeting.Token);
        var reason = caller switch
        {
            null when greeting.Token is null => "it needs a token. Add token=… to the connection string.",
            null => "the token is wrong or was revoked.",
            { Role: TokenRole.Monitor } => "a monitor token is good for status and metrics only.",
            _ => null,
        };
        if (reason is null)
        {
            return caller;
        }

        await entrance.RefuseAsync(stream, GatewayFailure.Unauthorized, reason, cancellation);
        return null;
    }

    private async Task<bool> TryEnterAsync(Stream stream, CancellationToken cancellation)
    {
        if (_admitted.TryEnter())
        {
            return true;
        }

        var cause = $"is at its limit of {_admitted.Max} connections.";
        dropped.Report("connection", $"The gateway port {cause}");
        await entrance.RefuseAsync(stream, GatewayFailure.Unreachable, $"it {cause}", cancellation);
        return false;
    }

    private async Task RunAsync(ConnectionContext connection, ConnectionDelegate orleans, Caller caller, long key)
    {
        using var revocation = caller.Revoked.Register(connection.Abort);
        await replies.RunAsync(key, connection, caller.IsAdmin ? orleans : limited => RunGuardedAsync(limited, orleans, caller, key));
    }

    private async Task RunGuardedAsync(ConnectionContext connection, ConnectionDelegate orleans, Caller caller, long key)
    {
        var unguarded = connection.Transport.Input;
        var pipe = new Pipe(Guarded);
        connection.Transport = new StreamPipe(pipe.Reader, connection.Transport.Output);
        var guard = new MessageGuard(openGrains.For(caller.Role), caller.Role, key, silo.GatewayAddress.Endpoint);
        var guarding = guard.ForwardAsync(unguarded, pipe.Writer);
        try
        {
            await orleans(connection);
        }
        finally
        {
            connection.Abort();
            if (await guarding is { } offence)
            {
                LogOverreach(connection.RemoteEndPoint, caller.Role, offence);
            }
        }
    }

    [LoggerMessage(LogLevel.Warning, "Closed the gateway connection from {Address}: its token has the role {Role}, and it sent {Offence}")]
    private partial void LogOverreach(EndPoint? address, TokenRole role, string offence);
}

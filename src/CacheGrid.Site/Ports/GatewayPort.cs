using System.IO.Pipelines;
using System.Net.Security;
using CacheGrid.Contracts.Connections;
using CacheGrid.Node.Settings;
using CacheGrid.Site.Access;
using Microsoft.AspNetCore.Connections;
using Microsoft.Extensions.Logging;

namespace CacheGrid.Site.Ports;

/// <summary>Admits a connection to the gateway, and binds the rights of its token to it.</summary>
internal sealed partial class GatewayPort(
    PortEntrance entrance,
    AccessControl access,
    GatewayCallers callers,
    OpenGrains openGrains,
    NodeSettings settings,
    ILocalSiloDetails silo,
    ILogger<GatewayPort> logger)
{
    private const int MaxConnections = 10_000;

    private int _connections;

    public async Task AcceptAsync(ConnectionContext connection, ConnectionDelegate orleans)
    {
        Stream? stream = null;
        var key = GatewayCallers.Trusted;
        Interlocked.Increment(ref _connections);
        try
        {
            Caller? caller;
            try
            {
                using var deadline = new CancellationTokenSource(PortEntrance.Patience);
                if ((stream = await entrance.OpenAsync(connection, deadline.Token)) is null || (caller = await AuthenticateAsync(stream, deadline.Token)) is null)
                {
                    return;
                }

                key = caller.IsAdmin ? GatewayCallers.Trusted : callers.Add(caller);
                var welcome = new Handshake { Site = settings.Site, ClusterId = silo.ClusterId, Gateway = silo.GatewayAddress.Endpoint.ToString(), Key = key };
                await welcome.WriteAsync(stream, deadline.Token);
            }
            catch (Exception failure) when (PortEntrance.IsStranger(failure))
            {
                return;
            }

            using var revocation = caller.Revoked.Register(connection.Abort);
            connection.Transport = stream is SslStream ? StreamPipe.Over(stream) : connection.Transport;
            await (key == GatewayCallers.Trusted ? orleans(connection) : RunGuardedAsync(connection, orleans, caller, key));
        }
        finally
        {
            Interlocked.Decrement(ref _connections);
            callers.Remove(key);
            stream?.Dispose();
        }
    }

    private async Task<Caller?> AuthenticateAsync(Stream stream, CancellationToken cancellation)
    {
        if (await PortEntrance.ReadGreetingAsync(stream, Handshake.GatewayPort, cancellation) is not { } greeting)
        {
            return null;
        }

        if (Volatile.Read(ref _connections) > MaxConnections)
        {
            await PortEntrance.RefuseAsync(stream, GatewayFailure.Unreachable, $"it is at its limit of {MaxConnections} connections.", cancellation);
            return null;
        }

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

        await PortEntrance.RefuseAsync(stream, GatewayFailure.Unauthorized, reason, cancellation);
        return null;
    }

    private async Task RunGuardedAsync(ConnectionContext connection, ConnectionDelegate orleans, Caller caller, long key)
    {
        var unguarded = connection.Transport.Input;
        var pipe = new Pipe(new PipeOptions(readerScheduler: PipeScheduler.Inline, minimumSegmentSize: 16 << 10, useSynchronizationContext: false));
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
    private partial void LogOverreach(System.Net.EndPoint? address, TokenRole role, string offence);
}

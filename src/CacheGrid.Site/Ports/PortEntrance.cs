using System.Net.Security;
using System.Security.Authentication;
using CacheGrid.Contracts.Connections;
using CacheGrid.Transport;
using Microsoft.AspNetCore.Connections;

namespace CacheGrid.Site.Ports;

/// <summary>What the gateway and silo ports do alike with a new connection: TLS, then the dialler's first message.</summary>
internal sealed class PortEntrance(NodeTls tls)
{
    private const byte TlsRecord = 0x16;

    /// <summary>How long a connection may stay open without having proved anything.</summary>
    public static readonly TimeSpan Patience = TimeSpan.FromSeconds(15);

    /// <summary>Whether the dialler left or spoke something else, as port scanners and TCP probes do. That is not worth a log line.</summary>
    public static bool IsStranger(Exception failure) =>
        failure is IOException or InvalidDataException or OperationCanceledException or AuthenticationException || failure.GetBaseException() is System.Net.Sockets.SocketException;

    /// <summary>Sends the reason, then waits for the dialler to close, because closing first could discard it.</summary>
    public static async Task RefuseAsync(Stream stream, GatewayFailure failure, string reason, CancellationToken cancellation)
    {
        await Handshake.Refuse(failure, reason).WriteAsync(stream, cancellation);
        using var linger = CancellationTokenSource.CreateLinkedTokenSource(cancellation);
        linger.CancelAfter(TimeSpan.FromSeconds(1));
        await stream.CopyToAsync(Stream.Null, 4096, linger.Token).ConfigureAwait(ConfigureAwaitOptions.SuppressThrowing);
    }

    /// <summary>The stream for the handshake: TLS if the node has a certificate. Null if the dialler differs and was told so.</summary>
    public async Task<Stream?> OpenAsync(ConnectionContext connection, CancellationToken cancellation)
    {
        var plain = new PipeStream(connection.Transport);
        var first = await plain.PeekAsync(cancellation);
        if (first < 0)
        {
            return null;
        }

        if (tls.Enabled != (first == TlsRecord))
        {
            await RefuseAsync(plain, GatewayFailure.Tls, tls.Enabled ? "it speaks TLS only. Add tls=true to the connection string." : "it has no certificate.", cancellation);
            return null;
        }

        if (!tls.Enabled)
        {
            return plain;
        }

        var secure = new SslStream(plain);
        try
        {
            await secure.AuthenticateAsServerAsync(tls.ServerOptions(), cancellation);
            return secure;
        }
        catch
        {
            await secure.DisposeAsync();
            throw;
        }
    }

    /// <summary>The dialler's first message, or null if it was refused.</summary>
    public static async Task<Handshake?> ReadGreetingAsync(Stream stream, string port, CancellationToken cancellation)
    {
        var greeting = await Handshake.ReadAsync(stream, cancellation);
        if (greeting.Port == port && greeting.Version >= 1)
        {
            return greeting;
        }

        var reason = greeting.Port == port
            ? $"it speaks version {Handshake.CurrentVersion} of the handshake, not {greeting.Version}."
            : $"that is a node's {port} port. Links and clients dial --gateway, and the nodes of a site dial --silo.";
        await RefuseAsync(stream, GatewayFailure.Protocol, reason, cancellation);
        return null;
    }
}

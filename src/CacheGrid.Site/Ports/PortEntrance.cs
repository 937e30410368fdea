using System.Net.Security;
using System.Net.Sockets;
using CacheGrid.Contracts.Connections;
using CacheGrid.Platform;
using CacheGrid.Transport;
using CacheGrid.Transport.Pipes;
using Microsoft.AspNetCore.Connections;

namespace CacheGrid.Site.Ports;

/// <summary>What the gateway and silo ports do alike with a new connection: TLS, the dialler's greeting, and the port's answer.</summary>
internal sealed class PortEntrance(NodeTls tls, StreamTransport streams, DroppedWork dropped, TimeProvider time)
{
    private const byte TlsRecord = 0x16;

    /// <summary>How long a connection may stay open without having proved anything.</summary>
    private static readonly TimeSpan HandshakeTimeout = TimeSpan.FromSeconds(15);

    private static readonly TimeSpan LingerTime = TimeSpan.FromSeconds(1);

    /// <summary>Finishes the handshake that the greeting began. Returns what runs the connection, or null if it was refused.</summary>
    public delegate Task<ConnectionDelegate?> Admit(Stream stream, Handshake greeting, CancellationToken cancellation);

    /// <summary>Whether the other end has left, or the node has closed the connection.</summary>
    public static bool HasEnded(Exception failure) =>
        failure is IOException or ConnectionAbortedException or ObjectDisposedException || failure.GetBaseException() is SocketException;

    public CancellationTokenSource StartTimeout() => new(HandshakeTimeout, time);

    /// <summary>Runs a connection to the named port until it ends.</summary>
    public async Task AcceptAsync(ConnectionContext connection, string port, Admit admit)
    {
        var plain = new PipeStream(connection.Transport);
        await using Stream stream = tls.Enabled ? new SslStream(plain) : plain;
        if (await ShakeHandsAsync(plain, stream, port, admit) is { } admitted)
        {
            await streams.RunAsync(connection, stream, admitted);
        }
    }

    /// <summary>Sends the reason, then waits for the dialler to close, because closing first could discard it.</summary>
    public async Task RefuseAsync(Stream stream, GatewayFailure failure, string reason, CancellationToken cancellation)
    {
        await Handshake.Refuse(failure, reason).WriteAsync(stream, cancellation);
        using var linger = new CancellationTokenSource(LingerTime, time);
        await stream.CopyToAsync(Stream.Null, 4096, linger.Token).ConfigureAwait(ConfigureAwaitOptions.SuppressThrowing);
    }

    private async Task<ConnectionDelegate?> ShakeHandsAsync(PipeStream plain, Stream stream, string port, Admit admit)
    {
        using var timeout = StartTimeout();
        try
        {
            var isOpen = await TryOpenAsync(plain, stream, timeout.Token);
            var greeting = isOpen ? await ReadGreetingAsync(stream, port, timeout.Token) : null;
            return greeting is null ? null : await admit(stream, greeting, timeout.Token);
        }
        catch (Exception failure) when (HasEnded(failure))
        {
            // Nothing was asked of the node, as by a TCP probe.
            return null;
        }
        catch (Exception failure) when (failure is InvalidDataException or OperationCanceledException)
        {
            var cause = failure is InvalidDataException ? failure.Message : "it did not finish its handshake in time";
            dropped.Report("handshake", $"A connection to the {port} port was closed: {cause}.");
            return null;
        }
    }

    /// <summary>False if the dialler has left or fails at TLS, or if only one end speaks TLS, which the dialler is told.</summary>
    private async Task<bool> TryOpenAsync(PipeStream plain, Stream stream, CancellationToken cancellation)
    {
        var first = await plain.PeekAsync(cancellation);
        if (first < 0)
        {
            return false;
        }

        if (tls.Enabled != (first == TlsRecord))
        {
            var reason = tls.Enabled ? "it speaks TLS only. Add tls=true to the connection string." : "it has no certificate.";
            await RefuseAsync(plain, GatewayFailure.Tls, reason, cancellation);
            return false;
        }

        return stream is not SslStream secure || await tls.TryAcceptAsync(secure, protocol: null, cancellation);
    }

    /// <summary>The dialler's first message, or null if it was refused.</summary>
    private async Task<Handshake?> ReadGreetingAsync(Stream stream, string port, CancellationToken cancellation)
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

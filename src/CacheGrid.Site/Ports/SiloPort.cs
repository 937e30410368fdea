using System.Net.Security;
using System.Security.Authentication;
using System.Security.Cryptography;
using System.Text;
using CacheGrid.Contracts.Connections;
using CacheGrid.Node.Settings;
using CacheGrid.Platform;
using CacheGrid.Transport;
using CacheGrid.Transport.Pipes;
using Microsoft.AspNetCore.Connections;

namespace CacheGrid.Site.Ports;

/// <summary>
/// Opens connections between the nodes of a site, at both ends. Each end proves that it knows the admin token by signing
/// both challenges, so the token is never sent to an address that a dead node has left to someone else.
/// </summary>
internal sealed class SiloPort(PortEntrance entrance, NodeTls tls, StreamTransport streams, NodeSettings settings, DroppedWork dropped)
{
    private const string TokensDiffer = "the nodes of a site must all have the same adminToken.";

    private readonly byte[] _secret = SHA256.HashData(Encoding.UTF8.GetBytes($"CacheGrid silo {settings.AdminToken}"));

    public Task AcceptAsync(ConnectionContext connection, ConnectionDelegate orleans) => entrance.AcceptAsync(
        connection,
        Handshake.SiloPort,
        async (stream, greeting, cancellation) => await AdmitAsync(stream, greeting, cancellation) ? orleans : null);

    public async Task DialAsync(ConnectionContext connection, ConnectionDelegate orleans)
    {
        var plain = new PipeStream(connection.Transport);
        await using Stream stream = tls.Enabled ? new SslStream(plain) : plain;
        try
        {
            using var timeout = entrance.StartTimeout();
            if (stream is SslStream secure)
            {
                await tls.DialNodeAsync(secure, connection.RemoteEndPoint, timeout.Token);
            }

            await IntroduceAsync(stream, $"The node at {connection.RemoteEndPoint}", timeout.Token);
        }
        catch (Exception failure) when (failure is GatewayException or AuthenticationException)
        {
            dropped.Report("silo_dial", $"Cannot connect to the node at {connection.RemoteEndPoint}. {Explain(failure)}");
            throw;
        }

        // Without TLS, Orleans' own sockets need nothing between them and its reader.
        await (stream is SslStream ? streams.RunAsync(connection, stream, orleans) : orleans(connection));
    }

    private static string Explain(Exception failure) => failure is GatewayException { Failure: not GatewayFailure.Tls }
        ? failure.Message
        : $"TLS failed. Either every node has a certificate that the others trust (tlsCa), or none has. {failure.InnerException?.Message}";

    private async Task<bool> AdmitAsync(Stream stream, Handshake greeting, CancellationToken cancellation)
    {
        // The dialler proves itself first, so that a stranger gets no signature to try guesses against.
        var challenge = RandomNumberGenerator.GetBytes(32);
        await new Handshake { Challenge = challenge }.WriteAsync(stream, cancellation);
        var answer = await Handshake.ReadAsync(stream, cancellation);
        if (!CryptographicOperations.FixedTimeEquals(answer.Proof, Sign('D', challenge, greeting.Challenge)))
        {
            await entrance.RefuseAsync(stream, GatewayFailure.Unauthorized, TokensDiffer, cancellation);
            return false;
        }

        await new Handshake { Proof = Sign('A', challenge, greeting.Challenge) }.WriteAsync(stream, cancellation);
        return true;
    }

    private async Task IntroduceAsync(Stream stream, string peer, CancellationToken cancellation)
    {
        var challenge = RandomNumberGenerator.GetBytes(32);
        await new Handshake { Port = Handshake.SiloPort, Challenge = challenge }.WriteAsync(stream, cancellation);
        var theirs = (await Handshake.ReadAsync(stream, cancellation)).EnsureAccepted(peer).Challenge;
        await new Handshake { Proof = Sign('D', theirs, challenge) }.WriteAsync(stream, cancellation);
        var answer = (await Handshake.ReadAsync(stream, cancellation)).EnsureAccepted(peer);
        if (!CryptographicOperations.FixedTimeEquals(answer.Proof, Sign('A', theirs, challenge)))
        {
            throw new GatewayException(GatewayFailure.Unauthorized, $"{peer} is not trusted: {TokensDiffer}");
        }
    }

    private byte[] Sign(char role, byte[]? acceptors, byte[]? diallers) =>
        HMACSHA256.HashData(_secret, (byte[])[(byte)role, .. SHA256.HashData(acceptors ?? []), .. SHA256.HashData(diallers ?? [])]);
}

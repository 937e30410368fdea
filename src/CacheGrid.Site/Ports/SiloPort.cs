using System.Net;
using System.Net.Security;
using System.Security.Authentication;
using System.Security.Cryptography;
using System.Security.Cryptography.X509Certificates;
using System.Text;
using CacheGrid.Contracts.Connections;
using CacheGrid.Node.Settings;
using CacheGrid.Transport;
using Microsoft.AspNetCore.Connections;
using Microsoft.Extensions.Logging;

namespace CacheGrid.Site.Ports;

/// <summary>
/// Opens connections between the nodes of a site, at both ends. Each end proves that it knows the admin token by signing
/// both challenges, so the token is never sent to an address that a dead node has left to someone else.
/// </summary>
internal sealed partial class SiloPort(PortEntrance entrance, NodeTls tls, NodeSettings settings, ILogger<SiloPort> logger)
{
    private const string TokensDiffer = "the nodes of a site must all have the same adminToken.";

    private static readonly TimeSpan ComplaintInterval = TimeSpan.FromSeconds(30);

    private readonly byte[] _secret = SHA256.HashData(Encoding.UTF8.GetBytes($"CacheGrid silo {settings.AdminToken}"));
    private long _nextComplaintAt;

    public async Task AcceptAsync(ConnectionContext connection, ConnectionDelegate orleans)
    {
        Stream? stream = null;
        try
        {
            try
            {
                using var deadline = new CancellationTokenSource(PortEntrance.Patience);
                if ((stream = await entrance.OpenAsync(connection, deadline.Token)) is null || !await AdmitAsync(stream, deadline.Token))
                {
                    return;
                }
            }
            catch (Exception failure) when (PortEntrance.IsStranger(failure))
            {
                return;
            }

            connection.Transport = stream is SslStream ? StreamPipe.Over(stream) : connection.Transport;
            await orleans(connection);
        }
        finally
        {
            stream?.Dispose();
        }
    }

    public async Task DialAsync(ConnectionContext connection, ConnectionDelegate orleans)
    {
        await using Stream stream = tls.Enabled ? new SslStream(new PipeStream(connection.Transport)) : new PipeStream(connection.Transport);
        try
        {
            using var deadline = new CancellationTokenSource(PortEntrance.Patience);
            if (stream is SslStream secure)
            {
                await secure.AuthenticateAsClientAsync(ClientOptions(connection.RemoteEndPoint), deadline.Token);
                connection.Transport = StreamPipe.Over(secure);
            }

            await IntroduceAsync(stream, $"The node at {connection.RemoteEndPoint}", deadline.Token);
        }
        catch (Exception failure) when (failure is GatewayException or AuthenticationException && Environment.TickCount64 >= _nextComplaintAt)
        {
            _nextComplaintAt = Environment.TickCount64 + (long)ComplaintInterval.TotalMilliseconds;
            LogRefused(connection.RemoteEndPoint, failure is GatewayException { Failure: not GatewayFailure.Tls }
                ? failure.Message
                : $"TLS failed. Either every node has a certificate that the others trust (tlsCa), or none has. {failure.InnerException?.Message}");
            throw;
        }

        await orleans(connection);
    }

    private async Task<bool> AdmitAsync(Stream stream, CancellationToken cancellation)
    {
        if (await PortEntrance.ReadGreetingAsync(stream, Handshake.SiloPort, cancellation) is not { } greeting)
        {
            return false;
        }

        // The dialler proves itself first, so that a stranger gets no signature to try guesses against.
        var challenge = RandomNumberGenerator.GetBytes(32);
        await new Handshake { Challenge = challenge }.WriteAsync(stream, cancellation);
        var answer = await Handshake.ReadAsync(stream, cancellation);
        if (!CryptographicOperations.FixedTimeEquals(answer.Proof, Sign('D', challenge, greeting.Challenge)))
        {
            await PortEntrance.RefuseAsync(stream, GatewayFailure.Unauthorized, TokensDiffer, cancellation);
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

    // Nodes dial bare IP addresses, which certificates seldom name. So another node must present
    // this node's own certificate, or a trusted one with the same subject, or any from the site's own authority.
    private SslClientAuthenticationOptions ClientOptions(EndPoint? peer) => new()
    {
        TargetHost = (peer as IPEndPoint)?.Address.ToString() ?? "",
        CertificateChainPolicy = DialledGateway.Trusting(tls.TrustedRoots),
        RemoteCertificateValidationCallback = (_, presented, _, errors) =>
        {
            var own = tls.Certificate.TargetCertificate;
            return presented is X509Certificate2 certificate && errors switch
            {
                SslPolicyErrors.None => true,
                SslPolicyErrors.RemoteCertificateNameMismatch when tls.TrustedRoots is not null || (own.Subject.Length > 0 && certificate.Subject == own.Subject) => true,
                _ => certificate.RawDataMemory.Span.SequenceEqual(own.RawDataMemory.Span),
            };
        },
    };

    [LoggerMessage(LogLevel.Error, "Cannot connect to the node at {Address}. {Reason}")]
    private partial void LogRefused(EndPoint? address, string reason);
}

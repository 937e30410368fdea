using System.Net;
using System.Net.Security;
using System.Security.Authentication;
using System.Security.Cryptography.X509Certificates;
using CacheGrid.Contracts.Connections;
using CacheGrid.Platform;

namespace CacheGrid.Transport;

/// <summary>TLS for every port: the node's certificate, its side of a handshake, and whom it trusts when it dials.</summary>
internal sealed class NodeTls(TlsFiles files, DroppedWork dropped, TimeProvider time)
{
    private const long RenewalCheckMilliseconds = 5000;

    private static readonly TimeSpan HandshakeTimeout = TimeSpan.FromSeconds(10);

    private volatile OwnCertificate? _own = files.ReadOwn();
    private long _checkedAt = time.Uptime();

    public bool Enabled => _own is not null;

    /// <summary>Null to trust the system's authorities.</summary>
    public X509Certificate2Collection? TrustedRoots { get; private set; } = files.ReadRoots();

    /// <summary>The certificate with its key and intermediates. Renewed files are picked up without a restart.</summary>
    public SslStreamCertificateContext Certificate
    {
        get
        {
            RenewIfDue();
            return _own?.Context ?? throw new InvalidOperationException("This node has no certificate.");
        }
    }

    /// <summary>Reads all the files again, for new connections. Returns the certificate, if there is one.</summary>
    /// <exception cref="SettingsException">One cannot be used, so nothing was changed.</exception>
    public X509Certificate2? Reload()
    {
        (_own, TrustedRoots) = (files.ReadOwn(), files.ReadRoots());
        return _own?.Context.TargetCertificate;
    }

    /// <summary>Shakes hands with a client. If it returns false, the connection is of no more use.</summary>
    /// <param name="stream">The client's.</param>
    /// <param name="protocol">What to answer a client that asks which protocol follows.</param>
    /// <param name="cancellation">Ends the handshake before its own timeout.</param>
    public async Task<bool> TryAcceptAsync(SslStream stream, SslApplicationProtocol? protocol, CancellationToken cancellation)
    {
        using var timeout = new CancellationTokenSource(HandshakeTimeout, time);
        using var either = CancellationTokenSource.CreateLinkedTokenSource(timeout.Token, cancellation);
        try
        {
            var options = new SslServerAuthenticationOptions
            {
                ServerCertificateContext = Certificate,
                ApplicationProtocols = protocol is { } only ? [only] : null,
            };
            await stream.AuthenticateAsServerAsync(options, either.Token);
            return true;
        }
        catch (Exception failure) when (failure is AuthenticationException || timeout.IsCancellationRequested)
        {
            var cause = failure is AuthenticationException ? failure.GetBaseException().Message : "It took too long.";
            dropped.Report("handshake", $"A client's TLS handshake failed. {cause}");
        }
        catch (Exception failure) when (failure is IOException or ObjectDisposedException or OperationCanceledException)
        {
            // The client has left, as a TCP probe does, or the node has closed the connection.
        }
        catch (Exception failure)
        {
            dropped.Report("handshake", failure);
        }

        return false;
    }

    /// <summary>Shakes hands with another node of the site.</summary>
    /// <exception cref="AuthenticationException">It is not trusted.</exception>
    public Task DialNodeAsync(SslStream stream, EndPoint? node, CancellationToken cancellation)
    {
        var trust = TlsTrust.For((node as IPEndPoint)?.Address.ToString() ?? "", TrustedRoots);
        trust.RemoteCertificateValidationCallback =
            (_, presented, _, errors) => presented is X509Certificate2 certificate && IsOfThisSite(certificate, errors);
        return stream.AuthenticateAsClientAsync(trust, cancellation);
    }

    // Nodes dial bare IP addresses, which certificates seldom name. So another node must present
    // this node's own certificate, or a trusted one with the same subject, or any from the site's own authority.
    private bool IsOfThisSite(X509Certificate2 presented, SslPolicyErrors errors)
    {
        var own = Certificate.TargetCertificate;
        var hasOwnSubject = own.Subject.Length > 0 && presented.Subject == own.Subject;
        return errors switch
        {
            SslPolicyErrors.None => true,
            SslPolicyErrors.RemoteCertificateNameMismatch when TrustedRoots is not null || hasOwnSubject => true,
            _ => presented.RawDataMemory.Span.SequenceEqual(own.RawDataMemory.Span),
        };
    }

    private void RenewIfDue()
    {
        var (now, checkedAt) = (time.Uptime(), Volatile.Read(ref _checkedAt));
        if (now - checkedAt < RenewalCheckMilliseconds || Interlocked.CompareExchange(ref _checkedAt, now, checkedAt) != checkedAt)
        {
            return;
        }

        try
        {
            _own = files.ReadOwn(_own);
        }
        catch (SettingsException unusable)
        {
            // A renewal writes two files, so the next check may find that they match.
            dropped.Report("certificate_renewal", $"The old certificate still serves: {unusable.Message}");
        }
    }
}

using System.Net.Security;
using System.Security.Cryptography;
using System.Security.Cryptography.X509Certificates;
using CacheGrid.Platform;

namespace CacheGrid.Transport;

/// <summary>The paths that the TLS settings name.</summary>
internal sealed record TlsFiles(string? TlsCertificate, string? TlsKey, string? TlsCa);

/// <summary>The node's certificate, which every port presents, and the authorities that it trusts when it dials.</summary>
internal sealed class NodeTls
{
    private static readonly TimeSpan RenewalCheck = TimeSpan.FromSeconds(5);

    private readonly TlsFiles _settings;
    private readonly TimeProvider _time;
    private volatile Loaded? _loaded;

    /// <exception cref="SettingsException">A file is missing or holds something else.</exception>
    public NodeTls(TlsFiles settings, TimeProvider time)
    {
        (_settings, _time) = (settings, time);
        if (settings.TlsCertificate is null && settings.TlsKey is not null)
        {
            throw new SettingsException("tlsKey is set without tlsCertificate.");
        }

        _loaded = settings.TlsCertificate is null ? null : Load();
        TrustedRoots = settings.TlsCa is null ? null : ReadCertificates("tlsCa", settings.TlsCa);
    }

    public bool Enabled => _loaded is not null;

    /// <summary>Null to trust the system's authorities.</summary>
    public X509Certificate2Collection? TrustedRoots { get; }

    /// <summary>The certificate with its key and intermediates. Renewed files are picked up without a restart.</summary>
    public SslStreamCertificateContext Certificate
    {
        get
        {
            var loaded = _loaded ?? throw new InvalidOperationException("This node has no certificate.");
            if (_time.GetElapsedTime(loaded.CheckedAt) >= RenewalCheck)
            {
                _loaded = loaded with { CheckedAt = _time.GetTimestamp() };
                try
                {
                    _loaded = loaded = Load(loaded);
                }
                catch (SettingsException)
                {
                    // A renewal writes two files. Until they match again, the old certificate serves.
                }
            }

            return loaded.Context;
        }
    }

    /// <summary>Call it for each connection.</summary>
    public SslServerAuthenticationOptions ServerOptions() => new() { ServerCertificateContext = Certificate };

    /// <summary>Reads the certificates of a PEM file.</summary>
    /// <exception cref="SettingsException">There are none.</exception>
    public static X509Certificate2Collection ReadCertificates(string setting, string path) => ParseCertificates(setting, path, ReadText(setting, path));

    private static X509Certificate2Collection ParseCertificates(string setting, string path, string pem)
    {
        var certificates = new X509Certificate2Collection();
        try
        {
            certificates.ImportFromPem(pem);
        }
        catch (CryptographicException damage)
        {
            throw new SettingsException($"{setting} {path} holds a damaged certificate: {damage.Message}");
        }

        return certificates.Count > 0 ? certificates : throw new SettingsException($"{setting} {path} holds no PEM certificate (-----BEGIN CERTIFICATE-----).");
    }

    private static string ReadText(string setting, string path)
    {
        try
        {
            return File.ReadAllText(path);
        }
        catch (Exception failure) when (failure is IOException or UnauthorizedAccessException)
        {
            throw new SettingsException($"{setting} {path} cannot be read: {failure.Message}");
        }
    }

    private Loaded Load(Loaded? current = null)
    {
        var path = _settings.TlsCertificate!;
        var pem = ReadText("tlsCertificate", path);
        if (pem == current?.Pem)
        {
            return current with { CheckedAt = _time.GetTimestamp() };
        }

        var intermediates = ParseCertificates("tlsCertificate", path, pem);
        intermediates.RemoveAt(0);
        try
        {
            var leaf = X509Certificate2.CreateFromPem(pem, _settings.TlsKey is null ? pem : ReadText("tlsKey", _settings.TlsKey));
            if (OperatingSystem.IsWindows())
            {
                // Its TLS stack cannot use a key that exists only in memory.
                leaf = X509CertificateLoader.LoadPkcs12(leaf.Export(X509ContentType.Pkcs12), null);
            }

            // Offline, because a site that is cut off must not wait for an issuer's server.
            return new Loaded(SslStreamCertificateContext.Create(leaf, intermediates, offline: true), pem, _time.GetTimestamp());
        }
        catch (Exception mismatch) when (mismatch is CryptographicException or ArgumentException)
        {
            throw new SettingsException(
                $"{_settings.TlsKey ?? path} holds no unencrypted PEM private key (RSA or ECDSA) that matches the first certificate in {path}. Name the key's file in tlsKey.");
        }
    }

    private sealed record Loaded(SslStreamCertificateContext Context, string Pem, long CheckedAt);
}

using System.Net.Security;
using System.Security.Cryptography;
using System.Security.Cryptography.X509Certificates;
using CacheGrid.Platform;

namespace CacheGrid.Transport;

/// <summary>
/// The files that the TLS settings name. One that is missing or holds something else is a <see cref="SettingsException"/>.
/// </summary>
internal sealed record TlsFiles(string? TlsCertificate, string? TlsKey, string? TlsCa)
{
    /// <summary>Reads the certificates of a PEM file.</summary>
    public static X509Certificate2Collection ReadCertificates(string setting, string path) =>
        ParseCertificates(setting, path, ReadText(setting, path));

    /// <summary>Reads all of the files, for the mistakes in them.</summary>
    public void Check()
    {
        ReadOwn();
        ReadRoots();
    }

    /// <summary>Null to trust the system's authorities.</summary>
    public X509Certificate2Collection? ReadRoots() => TlsCa is null ? null : ReadCertificates("tlsCa", TlsCa);

    /// <summary>The node's certificate, or null if it has none. It is <paramref name="current"/> unless the file has changed.</summary>
    public OwnCertificate? ReadOwn(OwnCertificate? current = null)
    {
        if (TlsCertificate is not { } path)
        {
            return TlsKey is null ? null : throw new SettingsException("tlsKey is set without tlsCertificate.");
        }

        var pem = ReadText("tlsCertificate", path);
        return pem == current?.Pem ? current : new OwnCertificate(WithKey(path, pem), pem);
    }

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

        return certificates.Count > 0
            ? certificates
            : throw new SettingsException($"{setting} {path} holds no PEM certificate (-----BEGIN CERTIFICATE-----).");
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

    private SslStreamCertificateContext WithKey(string path, string pem)
    {
        var intermediates = ParseCertificates("tlsCertificate", path, pem);
        intermediates.RemoveAt(0);
        try
        {
            var leaf = X509Certificate2.CreateFromPem(pem, TlsKey is null ? pem : ReadText("tlsKey", TlsKey));
            if (OperatingSystem.IsWindows())
            {
                // Its TLS stack cannot use a key that exists only in memory.
                leaf = X509CertificateLoader.LoadPkcs12(leaf.Export(X509ContentType.Pkcs12), null);
            }

            // Offline, because a site that is cut off must not wait for an issuer's server.
            return SslStreamCertificateContext.Create(leaf, intermediates, offline: true);
        }
        catch (Exception mismatch) when (mismatch is CryptographicException or ArgumentException)
        {
            throw new SettingsException($"{TlsKey ?? path} holds no unencrypted PEM private key (RSA or ECDSA) "
                + $"that matches the first certificate in {path}. Name the key's file in tlsKey.");
        }
    }
}

/// <summary>A certificate with its key and intermediates, and the text that it was read from.</summary>
internal sealed class OwnCertificate(SslStreamCertificateContext context, string pem)
{
    public SslStreamCertificateContext Context => context;

    public string Pem => pem;
}

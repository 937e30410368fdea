using System.Security.Cryptography;
using System.Security.Cryptography.X509Certificates;

namespace CacheGrid.Contracts.Connections;

/// <summary>What a <see cref="GatewayClient"/> dials, and how.</summary>
internal sealed record GatewayOptions
{
    /// <exception cref="FormatException">The file that <see cref="ConnectionString.TlsCa"/> names is of no use.</exception>
    public GatewayOptions(ConnectionString connection, X509Certificate2Collection? defaultRoots = null)
    {
        Connection = connection;
        TrustedRoots = connection.TlsCa is null ? defaultRoots : ReadRoots(connection.TlsCa);
    }

    public ConnectionString Connection { get; init; }

    /// <summary>Null for the system's authorities.</summary>
    public X509Certificate2Collection? TrustedRoots { get; }

    /// <summary>If set, a gateway of any other site is refused.</summary>
    public string? Site { get; init; }

    /// <summary>When Orleans gives up on a call. It checks once a second, so shorter limits are the caller's job.</summary>
    public TimeSpan CallTimeout { get; init; } = TimeSpan.FromSeconds(30);

    private static X509Certificate2Collection ReadRoots(string path)
    {
        var roots = new X509Certificate2Collection();
        try
        {
            roots.ImportFromPemFile(path);
        }
        catch (Exception failure)
            when (failure is IOException or UnauthorizedAccessException or CryptographicException or ArgumentException)
        {
            throw new FormatException($"The file of the option 'tlsCa' cannot be read: {failure.Message}", failure);
        }

        return roots.Count > 0 ? roots : throw new FormatException($"The file {path} of the option 'tlsCa' holds no PEM certificate.");
    }
}

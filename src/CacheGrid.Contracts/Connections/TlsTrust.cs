using System.Net.Security;
using System.Security.Cryptography.X509Certificates;

namespace CacheGrid.Contracts.Connections;

/// <summary>Whom a node, the SDK or a command trusts when it dials.</summary>
internal static class TlsTrust
{
    /// <param name="host">The name that the certificate must carry. Null leaves it to the caller.</param>
    /// <param name="roots">The authorities that the certificate must lead to. Null for the system's.</param>
    public static SslClientAuthenticationOptions For(string? host, X509Certificate2Collection? roots)
    {
        var options = new SslClientAuthenticationOptions { TargetHost = host };
        if (roots is not null)
        {
            options.CertificateChainPolicy = new X509ChainPolicy
            {
                TrustMode = X509ChainTrustMode.CustomRootTrust,
                RevocationMode = X509RevocationMode.NoCheck,
            };
            options.CertificateChainPolicy.CustomTrustStore.AddRange(roots);
        }

        return options;
    }
}

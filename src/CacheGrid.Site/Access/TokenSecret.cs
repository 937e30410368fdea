using System.Security.Cryptography;
using System.Text;

namespace CacheGrid.Site.Access;

/// <summary>
/// The text of a token. An issued one has 190 random bits, so a plain hash protects it as well as a slow one would,
/// and it is only letters and digits, so it needs no quoting in a URL, a shell or a connection string.
/// </summary>
internal static class TokenSecret
{
    private const string Prefix = "cg_";
    private const int RandomLength = 32;
    private const string Alphabet = "ABCDEFGHIJKLMNOPQRSTUVWXYZabcdefghijklmnopqrstuvwxyz0123456789";

    public static string Create() => Prefix + RandomNumberGenerator.GetString(Alphabet, RandomLength);

    public static bool LooksIssued(string token) =>
        token.Length == Prefix.Length + RandomLength && token.StartsWith(Prefix, StringComparison.Ordinal);

    public static string Hash(string token) => Convert.ToHexStringLower(SHA256.HashData(Encoding.UTF8.GetBytes(token)));
}

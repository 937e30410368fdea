using System.Text;

namespace CacheGrid.Node.Origins;

/// <summary>
/// Turns names into URLs under an origin's base, and keeps every name and redirect inside it. The base is always
/// a folder: otherwise <c>/api</c> and the name <c>-admin</c> would reach <c>/api-admin</c>.
/// </summary>
internal readonly struct OriginAddress(Uri origin)
{
    private static readonly UriCreationOptions AsWritten = new() { DangerousDisablePathAndQueryCanonicalization = true };

    private string Folder => origin.AbsolutePath.EndsWith('/') ? origin.AbsolutePath : origin.AbsolutePath + "/";

    /// <summary>
    /// The URL of a name, or null if it would climb out of the base. The name is all path: <c>?</c> and <c>%</c> are escaped.
    /// So is <c>+</c>, which S3 reads as a space. Other signs stay, because some servers route by them before they decode.
    /// </summary>
    public Uri? Of(ReadOnlySpan<byte> name, string prefix)
    {
        var rest = name[Encoding.UTF8.GetByteCount(prefix)..];
        if (!prefix.EndsWith('/') && rest.StartsWith((byte)'/'))
        {
            rest = rest[1..];
        }

        var path = new StringBuilder(Folder);
        foreach (var octet in rest)
        {
            if (char.IsAsciiLetterOrDigit((char)octet) || "/-._~!$&'()*,=:@"u8.Contains(octet))
            {
                path.Append((char)octet);
            }
            else
            {
                path.Append('%').Append(Convert.ToHexString([octet]));
            }
        }

        return Climbs(Encoding.Latin1.GetString(rest)) ? null : new Uri(origin.GetLeftPart(UriPartial.Authority) + path, AsWritten);
    }

    /// <summary>Where a redirect leads, or null if that is outside the base.</summary>
    public Uri? Follow(Uri from, Uri? location) =>
        location is not null
            && Uri.TryCreate(new Uri(from.OriginalString), location, out var target)
            && target.UserInfo.Length == 0
            && Uri.Compare(target, origin, UriComponents.SchemeAndServer, UriFormat.UriEscaped, StringComparison.OrdinalIgnoreCase) == 0
            && target.AbsolutePath.StartsWith(Folder, StringComparison.Ordinal)
            && !Climbs(target.AbsolutePath)
                ? target
                : null;

    /// <summary>
    /// Whether any server could read a <c>..</c> segment here: some take <c>\</c> for <c>/</c>, some drop what follows
    /// <c>;</c>, and a chain of proxies may decode more than once.
    /// </summary>
    private static bool Climbs(string path)
    {
        const int MaxDecodings = 3;
        for (var pass = 0; pass < MaxDecodings && path.Contains('%'); pass++)
        {
            path = Uri.UnescapeDataString(path);
        }

        return path.Split('/', '\\').Any(segment => segment.Split(';', '\0')[0].TrimEnd(' ') == "..");
    }
}

using System.Globalization;
using CacheGrid.Engine;
using CacheGrid.Web.Messages;
using Microsoft.AspNetCore.Http;

namespace CacheGrid.Web.Content;

/// <summary>
/// What a request to <c>/v1/content</c> is about. It is read from the raw request target: the server's own path has
/// had its dot segments removed and only some of its escapes decoded, which would make different names the same.
/// </summary>
/// <param name="Name">A name, or with <paramref name="IsPrefix"/> the start of names.</param>
/// <param name="IsPrefix">Whether it came as <c>?prefix=</c>.</param>
/// <param name="TtlMilliseconds">From <c>?ttl=</c>, or 0.</param>
internal readonly record struct ContentTarget(byte[] Name, bool IsPrefix, long TtlMilliseconds)
{
    public const string Route = "/v1/content";

    private const double MaxTtlSeconds = 100.0 * 365 * 24 * 3600;

    public static bool Matches(string rawTarget) => PathOf(rawTarget) is var path
        && path.StartsWith(Route, StringComparison.Ordinal)
        && (path.Length == Route.Length || path[Route.Length] is '/' or '?');

    /// <param name="rawTarget">One that <see cref="Matches"/>.</param>
    /// <param name="isWrite">A write refuses unknown parameters. A read ignores them, since clients add some to get past caches.</param>
    /// <param name="target">The result, if null is returned.</param>
    public static Problem? Parse(string rawTarget, bool isWrite, out ContentTarget target)
    {
        target = default;
        var rest = PathOf(rawTarget)[Route.Length..];
        var mark = rest.IndexOf('?');
        var path = mark < 0 ? rest : rest[..mark];
        var query = mark < 0 ? [] : rest[(mark + 1)..];
        var name = path.IsEmpty ? [] : path[1..];
        var (isPrefix, ttl) = (false, 0L);
        foreach (var range in query.Split('&'))
        {
            var equals = query[range].IndexOf('=');
            var key = equals < 0 ? query[range] : query[range][..equals];
            var value = equals < 0 ? [] : query[range][(equals + 1)..];
            if (key is "name" or "prefix" && path.IsEmpty && name.IsEmpty)
            {
                name = value;
                isPrefix = key is "prefix";
            }
            else if (isWrite && key is "ttl" && ttl == 0)
            {
                if (!TryReadTtl(value, out ttl))
                {
                    return Problem.BadRequest($"ttl must be a number of seconds above 0 and within 100 years, not '{value}'.");
                }
            }
            else if (isWrite && !query[range].IsEmpty)
            {
                return Problem.BadRequest($"The parameter '{key}' is unknown here or repeated. Write a '?' in a name as %3F.");
            }
        }

        Span<byte> decoded = stackalloc byte[NodeCache.MaxNameBytes];
        var length = Decode(name, plusIsSpace: path.IsEmpty, decoded);
        if (length is <= 0 or > NodeCache.MaxNameBytes)
        {
            return length switch
            {
                < 0 => Problem.BadRequest("A '%' in the name is not followed by two hexadecimal digits. Write '%' itself as %25."),
                0 => Problem.BadRequest($"The name is empty. Use {Route}/NAME, or DELETE {Route}?prefix=P with at least one byte."),
                _ => new(StatusCodes.Status414UriTooLong, $"The name is {length} bytes, and the limit is {NodeCache.MaxNameBytes}."),
            };
        }

        target = new ContentTarget(decoded[..length].ToArray(), isPrefix, ttl);
        return null;
    }

    /// <summary>A request through a proxy has a whole URL as its target.</summary>
    private static ReadOnlySpan<char> PathOf(string rawTarget)
    {
        if (rawTarget.StartsWith('/'))
        {
            return rawTarget;
        }

        var scheme = rawTarget.IndexOf("://", StringComparison.Ordinal);
        var path = scheme < 0 ? -1 : rawTarget.IndexOf('/', scheme + 3);
        return path < 0 ? [] : rawTarget.AsSpan(path);
    }

    private static bool TryReadTtl(ReadOnlySpan<char> text, out long milliseconds)
    {
        var isNumber = decimal.TryParse(text, NumberStyles.AllowDecimalPoint, CultureInfo.InvariantCulture, out var seconds);
        var valid = isNumber && seconds > 0 && (double)seconds <= MaxTtlSeconds;
        milliseconds = valid ? (long)Math.Ceiling(seconds * 1000) : 0;
        return valid;
    }

    /// <summary>
    /// Returns the decoded length, even where it is more than fits, or -1 for a malformed escape. The server lets only ASCII through.
    /// </summary>
    private static int Decode(ReadOnlySpan<char> text, bool plusIsSpace, Span<byte> decoded)
    {
        var length = 0;
        for (var i = 0; i < text.Length; i++, length++)
        {
            var octet = (byte)(plusIsSpace && text[i] == '+' ? ' ' : text[i]);
            if (octet == '%')
            {
                if (i + 2 >= text.Length || !char.IsAsciiHexDigit(text[i + 1]) || !char.IsAsciiHexDigit(text[i + 2]))
                {
                    return -1;
                }

                octet = byte.Parse(text.Slice(i + 1, 2), NumberStyles.AllowHexSpecifier, CultureInfo.InvariantCulture);
                i += 2;
            }

            if (length < decoded.Length)
            {
                decoded[length] = octet;
            }
        }

        return length;
    }
}

namespace CacheGrid.Node.HttpRules;

/// <summary>What a status means to a cache (RFC 9110, 15).</summary>
internal static class HttpStatus
{
    public static bool IsRedirect(int status) => IsPermanentRedirect(status) || status is 302 or 303 or 307;

    public static bool IsPermanentRedirect(int status) => status is 301 or 308;

    /// <summary>Whether a reply may be reused though it gives no lifetime.</summary>
    public static bool IsCacheableByDefault(int status) =>
        status is 200 or 203 or 204 or 206 or 300 or 301 or 308 or 404 or 405 or 410 or 414 or 501;

    /// <summary>Whether the origin could not answer, so that a stale copy may stand in for it.</summary>
    public static bool IsFailure(int status) => status is 408 or 429 or >= 500;
}

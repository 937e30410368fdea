using System.Globalization;
using CacheGrid.Contracts;
using CacheGrid.Web.Messages;
using Microsoft.AspNetCore.Http;

namespace CacheGrid.Web.Content;

/// <summary>The status and headers of a get that found a value.</summary>
internal static class ReplyHead
{
    public const string CacheStatus = "Cache-Status";
    public const string SiteHeader = "CacheGrid-Site";

    private const string DefaultContentType = "application/octet-stream";

    /// <summary>Whether a header can carry it. Other doors accept any text.</summary>
    public static bool IsHeaderText(string text) => !text.AsSpan().ContainsAnyExceptInRange(' ', '~');

    /// <summary>The <c>Cache-Status</c> of a get that this site could not answer by itself.</summary>
    public static string Forwarded(in Outcome outcome) =>
        outcome.Renewed ? "CacheGrid; fwd=stale; fwd-status=304"
        : outcome.HadExpired ? "CacheGrid; fwd=stale"
        : "CacheGrid; fwd=uri-miss";

    /// <summary>Sets the headers, and returns either a problem to send or the part of the value that is the body.</summary>
    public static Problem? Write(HttpContext context, in Outcome found, string site, out Selection body)
    {
        var response = context.Response;
        var headers = response.Headers;
        var tag = EntityTags.Of(found.Version);
        var selection = Selection.For(context.Request, tag, found.Length);
        body = HttpMethods.IsHead(context.Request.Method) ? default : selection;
        headers.ETag = tag;
        headers[CacheStatus] = StatusOf(found);
        headers[SiteHeader] = found.Site ?? site;
        switch (selection.Status)
        {
            case StatusCodes.Status412PreconditionFailed:
                return Problem.PreconditionFailed;
            case StatusCodes.Status416RangeNotSatisfiable:
                headers.ContentRange = $"bytes */{found.Length}";
                return new Problem(selection.Status, $"The range is outside the value, which has {found.Length} bytes.");
            case StatusCodes.Status206PartialContent:
                headers.ContentRange = $"bytes {selection.Offset}-{selection.Offset + selection.Count - 1}/{found.Length}";
                break;
        }

        // A delete cannot reach a browser or a proxy, so they must ask before they reuse their copy.
        response.StatusCode = selection.Status;
        headers.CacheControl = found.NoStore ? "no-store" : "no-cache";
        headers.Age = (found.AgeMilliseconds / 1000).ToString(CultureInfo.InvariantCulture);
        if (selection.Status != StatusCodes.Status304NotModified)
        {
            headers.AcceptRanges = "bytes";
            headers.ContentType = found.ContentType is { Length: > 0 } type && IsHeaderText(type) ? type : DefaultContentType;
            headers.ContentLength = selection.Count;
        }

        return null;
    }

    // RFC 9211. The whole site counts as one cache, and a linked site or an origin as its next hop.
    private static string StatusOf(in Outcome found)
    {
        var status = found.Stale ? "CacheGrid; fwd=stale; detail=stale-if-error"
            : found.Site is null ? "CacheGrid; hit"
            : found.Stored ? Forwarded(found) + "; stored"
            : Forwarded(found);
        var secondsLeft = Math.Floor(found.RemainingMilliseconds / 1000.0);
        return found.ExpiresAt == 0 ? status : string.Create(CultureInfo.InvariantCulture, $"{status}; ttl={secondsLeft}");
    }
}

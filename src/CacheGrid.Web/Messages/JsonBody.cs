using System.Text;
using Microsoft.AspNetCore.Http;

namespace CacheGrid.Web.Messages;

/// <summary>The text of a request's JSON. A <c>charset</c> is ignored, as JSON's media type has none.</summary>
internal static class JsonBody
{
    // With no mark of its own, the reader would swap it for a lenient decoder on meeting one.
    private static readonly UTF8Encoding Strict = new(encoderShouldEmitUTF8Identifier: true, throwOnInvalidBytes: true);

    /// <exception cref="BadHttpRequestException">It is neither UTF-8 nor marked as another form of Unicode.</exception>
    public static async Task<string> ReadAsync(HttpRequest request)
    {
        try
        {
            using var reader = new StreamReader(request.Body, Strict, detectEncodingFromByteOrderMarks: true);
            return await reader.ReadToEndAsync();
        }
        catch (DecoderFallbackException)
        {
            throw new BadHttpRequestException("The body is not UTF-8 text.");
        }
    }
}

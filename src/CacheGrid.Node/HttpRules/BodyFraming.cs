using System.Globalization;
using System.IO.Compression;
using System.IO.Pipelines;

namespace CacheGrid.Node.HttpRules;

/// <summary>Where a reply's body ends (RFC 9112, 6.3), and how it was packed (RFC 9110, 8.4).</summary>
internal sealed class BodyFraming(HeaderFields fields)
{
    private readonly string[] _lengths = fields["Transfer-Encoding"] is null ? [.. fields.Items("Content-Length").Distinct()] : [];

    private readonly string[] _codings =
    [
        .. fields.Items("Content-Encoding").Concat(fields.Items("Transfer-Encoding"))
            .Select(coding => coding.ToLowerInvariant())
            .Where(coding => coding is not ("identity" or "chunked")),
    ];

    /// <summary>The lengths disagree or are no number, so nobody can tell whether the body is whole.</summary>
    public bool IsAmbiguous => _lengths.Length > 0 && DeclaredLength is null;

    /// <summary>Of the body once it is unpacked, if that is known.</summary>
    public long? PlainLength => _codings.Length == 0 ? DeclaredLength : null;

    /// <summary>A coding that cannot be undone, if there is one. So many that they would fill the memory count as one.</summary>
    public string? UnknownCoding => _codings.Length > 2
        ? string.Join(", ", _codings[..3])
        : Array.Find(_codings, coding => coding is not ("gzip" or "x-gzip" or "deflate" or "br"));

    private long? DeclaredLength =>
        _lengths is [var text] && long.TryParse(text, NumberStyles.None, CultureInfo.InvariantCulture, out var length) ? length : null;

    /// <summary>
    /// Undoes the codings, last first. On damaged bytes the stream throws <see cref="InvalidDataException"/>, or for Brotli
    /// <see cref="InvalidOperationException"/>. It owns the body.
    /// </summary>
    public async Task<Stream> UnpackAsync(Stream body, CancellationToken cancellation)
    {
        foreach (var coding in _codings.Reverse())
        {
            body = coding switch
            {
                "br" => new BrotliStream(body, CompressionMode.Decompress),
                "deflate" => await InflateAsync(body, cancellation),
                _ => new GZipStream(body, CompressionMode.Decompress),
            };
        }

        return body;
    }

    // The name means zlib's format, but some servers leave out its header, whose first byte ends in the method 8.
    private static async Task<Stream> InflateAsync(Stream body, CancellationToken cancellation)
    {
        var reader = PipeReader.Create(body);
        var first = (await reader.ReadAsync(cancellation)).Buffer;
        var hasHeader = !first.IsEmpty && (first.FirstSpan[0] & 0x0F) == 8;
        reader.AdvanceTo(first.Start);
        return hasHeader
            ? new ZLibStream(reader.AsStream(), CompressionMode.Decompress)
            : new DeflateStream(reader.AsStream(), CompressionMode.Decompress);
    }
}

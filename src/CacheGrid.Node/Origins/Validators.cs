using System.Globalization;
using System.Text;

namespace CacheGrid.Node.Origins;

/// <summary>
/// What is kept beside a loaded entry so that it can be revalidated. It goes into snapshots, as lines of text that
/// start with the format's version.
/// </summary>
/// <param name="Lifetime">The origin's, for a 304 that does not repeat it.</param>
internal sealed record Validators(string? ETag, string? LastModified, TimeSpan? Lifetime, bool ForbidsStale)
{
    private const string FormatVersion = "1";
    private const int MaxLength = 1024;

    /// <summary>Null if the reply has nothing to revalidate by.</summary>
    public static Validators? Of(HttpResponseMessage reply, Freshness freshness)
    {
        var etag = reply.Headers.NonValidated.TryGetValues("ETag", out var tags) ? Usable(tags.First()) : null;
        var modified = reply.Content.Headers.LastModified?.ToString("R", CultureInfo.InvariantCulture);
        return etag is null && modified is null ? null : new Validators(etag, modified, freshness.Lifetime, freshness.ForbidsStale);
    }

    public static Validators? Read(ReadOnlySpan<byte> extra) =>
        Encoding.ASCII.GetString(extra).Split('\n') is [FormatVersion, var etag, var modified, var milliseconds, var forbidsStale]
            ? new Validators(
                Usable(etag),
                Usable(modified),
                long.TryParse(milliseconds, CultureInfo.InvariantCulture, out var count) ? TimeSpan.FromMilliseconds(count) : null,
                forbidsStale == "1")
            : null;

    public byte[] ToBytes() => Encoding.ASCII.GetBytes(string.Create(
        CultureInfo.InvariantCulture,
        $"{FormatVersion}\n{ETag}\n{LastModified}\n{(long?)Lifetime?.TotalMilliseconds}\n{(ForbidsStale ? 1 : 0)}"));

    private static string? Usable(string text) =>
        text.Length is > 0 and <= MaxLength && !text.AsSpan().ContainsAnyExceptInRange(' ', '~') ? text : null;
}

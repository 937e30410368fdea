using System.Globalization;
using System.IO.Hashing;
using System.Text;
using CacheGrid.Engine;
using CacheGrid.Node.HttpRules;

namespace CacheGrid.Node.Origins;

/// <summary>
/// What is kept of an origin's reply beside its entry, so that it can be revalidated. It goes into snapshots, as lines of text: the
/// format's version, the place, the values of <see cref="Names"/>, and last whether stale copies are forbidden.
/// A carriage return parts the lines of one field.
/// </summary>
/// <param name="Place">A hash of the URL that answered, since validators hold for one URL. Version 1 has none.</param>
internal sealed record StoredHead(string? Place, HeaderFields Fields)
{
    private static readonly string[] Names = ["ETag", "Last-Modified", "Date", "Expires", "Cache-Control"];

    public static string PlaceOf(Uri url) =>
        XxHash3.HashToUInt64(Encoding.UTF8.GetBytes(url.OriginalString)).ToString("x", CultureInfo.InvariantCulture);

    public static StoredHead? Read(ReadOnlySpan<byte> extra) => Encoding.Latin1.GetString(extra).Split('\n') switch
    {
        ["2", var place, .. var values, _] when values.Length == Names.Length => new StoredHead(place, FieldsOf(values)),
        ["1", var tag, var modified, var lifetime, var forbidsStale] =>
            new StoredHead(Place: null, FieldsOf([tag, modified, "", "", DirectivesOfVersion1(lifetime, forbidsStale == "1")])),
        _ => null,
    };

    /// <summary>Null if it is too long to keep.</summary>
    public byte[]? ToBytes(bool forbidsStale)
    {
        string[] lines = ["2", Place!, .. Names.Select(ValueOf), forbidsStale ? "1" : "0"];
        var bytes = Encoding.Latin1.GetBytes(string.Join('\n', lines));
        return bytes.Length <= NodeCache.MaxExtraBytes ? bytes : null;
    }

    private static HeaderFields FieldsOf(string[] values) => new(
        from field in Names.Zip(values)
        from line in field.Second.Split('\r', StringSplitOptions.RemoveEmptyEntries)
        select (field.First, line));

    // It kept the lifetime in milliseconds, and not the fields that gave it.
    private static string DirectivesOfVersion1(string lifetime, bool forbidsStale)
    {
        var maxAge = long.TryParse(lifetime, CultureInfo.InvariantCulture, out var milliseconds) ? $"max-age={milliseconds / 1000}" : "";
        return forbidsStale ? maxAge + ",must-revalidate" : maxAge;
    }

    private string ValueOf(string name) => name switch
    {
        "Cache-Control" => string.Join('\r', Fields.Lines(name)),
        "Expires" when Fields[name] is "" => "0",
        _ => Fields[name] ?? "",
    };
}

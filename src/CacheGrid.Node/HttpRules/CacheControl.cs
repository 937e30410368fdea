using System.Globalization;

namespace CacheGrid.Node.HttpRules;

/// <summary>
/// The directives of <c>Cache-Control</c> (RFC 9111, 5.2). Of a repeated one the first counts, and one that lists fields, such as
/// <c>no-cache="Link"</c>, holds for the whole reply.
/// </summary>
internal sealed class CacheControl
{
    private readonly Dictionary<string, string> _directives = new(StringComparer.OrdinalIgnoreCase);

    public CacheControl(HeaderFields fields)
    {
        foreach (var parts in fields.Items("Cache-Control").Select(item => item.Split('=', 2, StringSplitOptions.TrimEntries)))
        {
            _directives.TryAdd(parts[0], parts.ElementAtOrDefault(1) ?? "");
        }
    }

    /// <summary>Zero if the text is no count of seconds. A huge one is cut to 68 years (RFC 9111, 1.2.2).</summary>
    public static TimeSpan Seconds(string? text) =>
        double.TryParse(text?.Trim('"'), NumberStyles.None, CultureInfo.InvariantCulture, out var seconds) && !double.IsNaN(seconds)
            ? TimeSpan.FromSeconds(Math.Min(seconds, int.MaxValue))
            : TimeSpan.Zero;

    public bool HasAny(params string[] names) => Array.Exists(names, _directives.ContainsKey);

    /// <summary>Null if the directive is absent.</summary>
    public TimeSpan? SecondsOf(string name) => _directives.TryGetValue(name, out var text) ? Seconds(text) : null;
}

using System.Text.Json;
using CacheGrid.Engine.Memory;

namespace CacheGrid.Engine.Apps;

/// <summary>One field of an app's JSON, read as the type it should have or refused by name.</summary>
internal readonly struct AppField(string app, string name, JsonElement value)
{
    /// <summary>A hundred years: far past any use, and safe to turn into milliseconds.</summary>
    private const double MaxSeconds = 100 * 365.25 * 86_400;

    private const int MaxShown = 80;

    public string Text() => TextOf(value) ?? throw MustBe("a string");

    public double Number(double least, double most, string expected) =>
        value.ValueKind == JsonValueKind.Number && value.TryGetDouble(out var number) && number >= least && number <= most
            ? number
            : throw MustBe(expected);

    public double Lifetime() => Number(0.001, MaxSeconds, "a number of seconds above 0");

    public double Seconds() => Number(0, MaxSeconds, "a number of seconds, 0 or more");

    public long Size() =>
        ByteSize.TryParse(TextOf(value) ?? value.GetRawText(), out var bytes) ? bytes : throw MustBe(ByteSize.Spelling);

    public T Choice<T>()
        where T : struct, Enum =>
        Enum.Parse<T>(OneOf(Enum.GetValues<T>().Select(AppJson.Spell)), ignoreCase: true);

    public string OneOf(IEnumerable<string> choices)
    {
        var text = TextOf(value);
        return choices.FirstOrDefault(choice => choice.Equals(text, StringComparison.OrdinalIgnoreCase))
            ?? throw MustBe($"one of {string.Join(", ", choices)}");
    }

    public IReadOnlyList<string> List(Func<AppField, string> item)
    {
        if (value.ValueKind != JsonValueKind.Array)
        {
            throw MustBe("an array of strings");
        }

        var items = new List<string>();
        foreach (var element in value.EnumerateArray())
        {
            items.Add(item(new AppField(app, name, element)));
        }

        return [.. items.Distinct()];
    }

    /// <remarks>The value is left out of the message, since a URL may hold a password.</remarks>
    public Uri BaseUrl()
    {
        var isUrl = Uri.TryCreate(TextOf(value), UriKind.Absolute, out var url);
        return isUrl && url is { Scheme: "http" or "https", UserInfo: "", Query: "", Fragment: "" }
            ? url
            : throw Refuse("must be an http or https URL with no user name, query or fragment");
    }

    public TimeZoneInfo TimeZone() =>
        TimeZoneInfo.TryFindSystemTimeZoneById(Text(), out var zone) ? zone : throw MustBe("a time zone such as Europe/London");

    public AppSettingsException Refuse(string problem) => new(app, name, problem);

    private AppSettingsException MustBe(string expected)
    {
        var given = value.GetRawText();
        return Refuse($"must be {expected}, not {(given.Length > MaxShown ? given[..MaxShown] + "…" : given)}");
    }

    private static string? TextOf(JsonElement element)
    {
        try
        {
            return element.ValueKind == JsonValueKind.String ? element.GetString() : null;
        }
        catch (InvalidOperationException)
        {
            // Half a surrogate pair is valid JSON but not text.
            return null;
        }
    }
}

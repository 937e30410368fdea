using System.Globalization;
using System.Net.Http.Headers;

namespace CacheGrid.Node.Origins;

/// <summary>What an origin's reply allows a shared cache to do with it (RFC 9111).</summary>
/// <param name="Private">The reply is for the one request that caused it: neither stored nor shared.</param>
/// <param name="Lifetime">How long it is fresh from its creation; null if the origin does not say.</param>
/// <param name="Age">How much of that had passed when it arrived.</param>
/// <param name="ForbidsStale">It may not stand in for a failing origin once it has expired.</param>
internal readonly record struct Freshness(bool Private, TimeSpan? Lifetime, TimeSpan Age, bool ForbidsStale)
{
    public static Freshness Of(HttpResponseMessage reply, DateTimeOffset now)
    {
        var directives = Directives(reply.Headers);
        var isPrivate = directives.ContainsKey("private")
            || directives.ContainsKey("no-store")
            || reply.Headers.NonValidated.Contains("Set-Cookie")
            || Items(reply.Headers, "Vary").Contains("*");
        var lifetime = directives.ContainsKey("no-cache") ? TimeSpan.Zero
            : directives.TryGetValue("s-maxage", out var seconds) || directives.TryGetValue("max-age", out seconds) ? Seconds(seconds)
            : FromExpires(reply, now);
        var forbidsStale = directives.Keys.Any(name => name is "no-cache" or "must-revalidate" or "proxy-revalidate" or "s-maxage")
            || directives.GetValueOrDefault("stale-if-error") == "0";
        return new Freshness(isPrivate, lifetime, Seconds(Items(reply.Headers, "Age").FirstOrDefault()), forbidsStale);
    }

    /// <summary>The stricter of the two, for content that was reached through a redirect.</summary>
    public Freshness Through(Freshness redirect) => this with
    {
        Private = Private || redirect.Private,
        Lifetime = redirect.Lifetime is { } limit && !(Lifetime - Age < limit - redirect.Age) ? limit - redirect.Age + Age : Lifetime,
        ForbidsStale = ForbidsStale || redirect.ForbidsStale,
    };

    // Counted from the origin's own Date, so that its clock need not agree with ours. An unreadable date has passed.
    private static TimeSpan? FromExpires(HttpResponseMessage reply, DateTimeOffset now)
    {
        if (!reply.Content.Headers.NonValidated.Contains("Expires"))
        {
            return null;
        }

        var lifetime = reply.Content.Headers.Expires - (reply.Headers.Date ?? now);
        return lifetime > TimeSpan.Zero ? lifetime : TimeSpan.Zero;
    }

    // The framework's parser drops the whole header for one bad directive, which would lose a `private` beside it.
    private static Dictionary<string, string?> Directives(HttpResponseHeaders headers)
    {
        var directives = new Dictionary<string, string?>();
        foreach (var item in Items(headers, "Cache-Control"))
        {
            var parts = item.Split('=', 2, StringSplitOptions.TrimEntries);
            directives.TryAdd(parts[0].ToLowerInvariant(), parts.ElementAtOrDefault(1));
        }

        return directives;
    }

    private static IEnumerable<string> Items(HttpResponseHeaders headers, string name) =>
        headers.NonValidated.TryGetValues(name, out var lines)
            ? lines.SelectMany(line => line.Split([',', ';'], StringSplitOptions.TrimEntries | StringSplitOptions.RemoveEmptyEntries))
            : [];

    private static TimeSpan Seconds(string? text) =>
        double.TryParse(text?.Trim('"'), NumberStyles.None, CultureInfo.InvariantCulture, out var seconds) && !double.IsNaN(seconds)
            ? TimeSpan.FromSeconds(Math.Min(seconds, int.MaxValue))
            : TimeSpan.Zero;
}

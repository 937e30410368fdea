using System.Runtime.InteropServices;
using System.Text;
using System.Text.Json;
using System.Text.Json.Nodes;
using CacheGrid.Engine.Policies;

namespace CacheGrid.Engine.Apps;

/// <summary>The one JSON form of an app: in the settings file, in <c>/v1/apps</c>, in replay and in the stored catalog.</summary>
internal static class AppJson
{
    private static readonly Dictionary<string, Func<AppSettings, AppField, AppSettings>> Fields = new(StringComparer.OrdinalIgnoreCase)
    {
        ["name"] = (app, field) => field.Text() == app.Name ? app : throw field.Refuse("must be left out or repeat the app's name"),
        ["prefix"] = (app, field) => app with { Prefix = field.Text() },
        ["ttlSeconds"] = (app, field) => app with { TtlSeconds = field.Lifetime() },
        ["origin"] = (app, field) => app with { Origin = field.BaseUrl() },
        ["staleIfErrorSeconds"] = (app, field) => app with { StaleIfErrorSeconds = field.Seconds() },
        ["targetHitRatio"] = (app, field) => app with { TargetHitRatio = field.Number(0, 1, "a number from 0 to 1") },
        ["minMemory"] = (app, field) => app with { MinMemory = field.Size() },
        ["maxMemory"] = (app, field) => app with { MaxMemory = field.Size() },
        ["policy"] = (app, field) => app with { Policy = field.OneOf(PolicyNames.Policies) },
        ["experts"] = (app, field) => app with { Experts = field.List(expert => expert.OneOf(PolicyNames.Experts)) },
        ["optimize"] = (app, field) => app with { Optimize = field.Choice<HitRatioKind>() },
        ["evict"] = (app, field) => app with { Evict = field.Choice<EvictRule>() },
        ["prefetch"] = (app, field) => app with { Prefetch = field.Choice<PrefetchMode>() },
        ["prefetchBudget"] = (app, field) => app with { PrefetchBudget = field.Number(0, 1000, "a number from 0 to 1000") },
        ["timeZone"] = (app, field) => app with { TimeZone = field.TimeZone() },
        ["scope"] = (app, field) => app with { Scope = field.Choice<AppScope>() },
        ["replicateTo"] = (app, field) => app with { ReplicateTo = field.List(site => site.Text()) },
    };

    /// <summary>Reads an object of apps by name, and checks that they can live together.</summary>
    /// <exception cref="AppSettingsException">They cannot be used.</exception>
    public static IReadOnlyList<AppSettings> ParseAll(JsonElement apps)
    {
        if (apps.ValueKind != JsonValueKind.Object)
        {
            throw new AppSettingsException("*", "apps", """must be an object such as { "sensors": { "prefix": "sensors/" } }""");
        }

        AppSettings[] parsed = [.. apps.EnumerateObject().Select(app => Parse(NameOf(app), app.Value))];
        AppRules.CheckTogether(parsed);
        return parsed;
    }

    /// <summary>Reads one app. A field that is null or left out has its default.</summary>
    /// <exception cref="AppSettingsException">It cannot be used.</exception>
    public static AppSettings Parse(string name, JsonElement json)
    {
        if (json.ValueKind != JsonValueKind.Object)
        {
            throw new AppSettingsException(name, "prefix", """is required, in an object such as { "prefix": "sensors/" }""");
        }

        var app = new AppSettings { Name = name, Prefix = "" };
        var seen = new HashSet<string>(Fields.Comparer);
        foreach (var property in json.EnumerateObject())
        {
            var key = NameOf(property);
            var field = new AppField(name, key, property.Value);
            if (!Fields.TryGetValue(key, out var read))
            {
                throw field.Refuse($"is not a setting; the settings are {string.Join(", ", Fields.Keys)}");
            }

            if (!seen.Add(key))
            {
                throw field.Refuse("is given twice");
            }

            app = property.Value.ValueKind == JsonValueKind.Null ? app : read(app, field);
        }

        AppRules.Check(app);
        return app;
    }

    public static JsonObject WriteAll(IEnumerable<AppSettings> apps) =>
        new(apps.Select(app => KeyValuePair.Create(app.Name, (JsonNode?)Write(app))));

    /// <summary>The JSON that <see cref="Parse"/> reads back; fields with no value are left out.</summary>
    public static JsonObject Write(AppSettings app)
    {
        (string Name, JsonNode? Value)[] fields =
        [
            ("name", app.Name),
            ("prefix", app.Prefix),
            ("ttlSeconds", app.TtlSeconds),
            ("origin", app.Origin?.OriginalString),
            ("staleIfErrorSeconds", app.StaleIfErrorSeconds),
            ("targetHitRatio", app.TargetHitRatio),
            ("minMemory", app.MinMemory),
            ("maxMemory", app.MaxMemory),
            ("policy", app.Policy),
            ("experts", app.Experts is null ? null : ArrayOf(app.Experts)),
            ("optimize", Spell(app.Optimize)),

            // Release 0.1.0 refuses a field that it does not know, so the default is left out.
            ("evict", app.Evict == EvictRule.All ? null : Spell(app.Evict)),
            ("prefetch", Spell(app.Prefetch)),
            ("prefetchBudget", app.PrefetchBudget),
            ("timeZone", app.TimeZone?.Id),
            ("scope", Spell(app.Scope)),
            ("replicateTo", app.ReplicateTo.Count == 0 ? null : ArrayOf(app.ReplicateTo)),
        ];
        return new JsonObject(fields.Where(field => field.Value is not null).Select(field => KeyValuePair.Create(field.Name, field.Value)));
    }

    public static string Spell<T>(T choice)
        where T : struct, Enum => choice.ToString().ToLowerInvariant();

    private static string NameOf(JsonProperty property)
    {
        try
        {
            return property.Name;
        }
        catch (InvalidOperationException)
        {
            // Half a surrogate pair is valid JSON but not text. As it was written it names no field and no app, so it is refused.
            return Encoding.UTF8.GetString(JsonMarshal.GetRawUtf8PropertyName(property));
        }
    }

    private static JsonArray ArrayOf(IEnumerable<string> items) => [.. items.Select(item => (JsonNode)item)];
}

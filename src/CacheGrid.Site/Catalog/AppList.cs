using System.Text;
using System.Text.Json;
using System.Text.Json.Nodes;
using CacheGrid.Engine.Apps;

namespace CacheGrid.Site.Catalog;

/// <summary>A site's apps as they are stored.</summary>
/// <param name="Apps">In force, the latest change last.</param>
/// <param name="FromFile">
/// What the settings file said when it was last read. Only a difference from this is applied, so the file and
/// the API can both be used: whichever changed an app last decides, and a restart changes nothing.
/// </param>
internal sealed record AppList(IReadOnlyList<AppSettings> Apps, IReadOnlyList<AppSettings> FromFile)
{
    private const int FormatVersion = 1;

    public static AppList Empty { get; } = new([], []);

    /// <exception cref="InvalidDataException">The bytes are not a list that this release can read.</exception>
    public static AppList Read(byte[] stored)
    {
        try
        {
            using var json = JsonDocument.Parse(stored);
            var root = json.RootElement;
            return root.GetProperty("version").GetInt32() is var version and not FormatVersion
                ? throw new InvalidDataException(
                    $"The stored apps have format version {version}, and this CacheGrid reads {FormatVersion}. Run the newer release.")
                : new AppList(AppJson.ParseAll(root.GetProperty("apps")), AppJson.ParseAll(root.GetProperty("fromFile")));
        }
        catch (Exception cause)
            when (cause is JsonException or KeyNotFoundException or InvalidOperationException or FormatException or AppSettingsException)
        {
            throw new InvalidDataException($"The stored apps cannot be read: {cause.Message}", cause);
        }
    }

    public byte[] ToBytes() => Encoding.UTF8.GetBytes(
        new JsonObject
        {
            ["version"] = FormatVersion,
            ["apps"] = AppJson.WriteAll(Apps),
            ["fromFile"] = AppJson.WriteAll(FromFile),
        }.ToJsonString());

    public bool Has(string name) => Apps.Any(app => app.Name == name);

    public AppList With(AppSettings app) => this with { Apps = [.. Without(app.Name).Apps, app] };

    public AppList Without(string name) => this with { Apps = [.. Apps.Where(app => app.Name != name)] };

    /// <summary>Returns this same list if the file says what it said before.</summary>
    public AppList WithFile(IReadOnlyList<AppSettings> file)
    {
        var before = FromFile.ToDictionary(app => app.Name, AppJson.Write);
        var changed = file.Where(app => !before.Remove(app.Name, out var old) || !JsonNode.DeepEquals(old, AppJson.Write(app))).ToList();
        var replaced = before.Keys.Concat(changed.Select(app => app.Name)).ToHashSet();
        return replaced.Count == 0 ? this : new AppList([.. Apps.Where(app => !replaced.Contains(app.Name)), .. changed], file);
    }
}

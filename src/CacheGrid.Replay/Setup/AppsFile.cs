using System.Text;
using System.Text.Json;
using CacheGrid.Engine.Apps;
using CacheGrid.Replay.Input;

namespace CacheGrid.Replay.Setup;

/// <summary>The file of <c>--apps</c>: the <c>apps</c> object alone, or a node's whole settings file.</summary>
internal static class AppsFile
{
    public static IReadOnlyList<AppSettings> Read(string path, Encoding? encoding = null)
    {
        var json = UserFile.ReadJson(path, encoding);

        // An app may itself be called "apps", but then its members are values and not further objects.
        var inner = json.ValueKind != JsonValueKind.Object ? [] : json.EnumerateObject()
            .Where(member => member.Name.Equals("apps", StringComparison.OrdinalIgnoreCase))
            .Where(member => member.Value.ValueKind == JsonValueKind.Object)
            .Select(member => member.Value)
            .Where(apps => apps.EnumerateObject().All(app => app.Value.ValueKind == JsonValueKind.Object))
            .ToList();
        try
        {
            return AppJson.ParseAll(inner is [var apps] ? apps : json);
        }
        catch (AppSettingsException fault)
        {
            throw new ReplayException($"{path}: {fault.Message}");
        }
    }
}

using System.Text;
using CacheGrid.Engine.Entries;
using CacheGrid.Engine.Memory;

namespace CacheGrid.Engine.Apps;

/// <summary>What must hold between the fields of an app, and between apps. Each check throws <see cref="AppSettingsException"/>.</summary>
internal static class AppRules
{
    /// <summary>Besides the default one.</summary>
    public const int MaxApps = 1000;

    private const int MaxAppNameLength = 64;

    public static void Check(AppSettings app)
    {
        // App names appear in URLs, metric labels and state keys, so they need no escaping anywhere.
        Require(
            app,
            app.Name.Length is > 0 and <= MaxAppNameLength
                && char.IsAsciiLetterOrDigit(app.Name[0])
                && app.Name.All(letter => char.IsAsciiLetterOrDigit(letter) || letter is '-' or '_' or '.'),
            "name",
            $"must be 1 to {MaxAppNameLength} letters, digits, '-', '_' or '.', starting with a letter or digit");

        var isDefault = app.Name == AppSettings.DefaultName;
        Require(app, isDefault || app.Prefix.Length > 0, "prefix", "is required and cannot be empty");
        Require(app, !isDefault || app.Prefix.Length == 0, "prefix", "must be empty: this app takes the names that no other does");
        var prefixFits = Encoding.UTF8.GetByteCount(app.Prefix) <= EntryLimits.MaxNameBytes;
        Require(app, prefixFits, "prefix", $"is longer than a name can be ({EntryLimits.MaxNameBytes} bytes)");
        Require(app, app.MaxMemory is not 0, "maxMemory", "must be above 0");
        Require(app, !(app.MinMemory > app.MaxMemory), "minMemory", "is above 'maxMemory'");
        Require(app, app.Experts is not [], "experts", "must name at least one expert, or be left out");
        Require(app, app.Scope == AppScope.Grid || app.ReplicateTo.Count == 0, "replicateTo", "cannot be used with the scope 'site'");
        Require(app, !app.ReplicateTo.Any(string.IsNullOrWhiteSpace), "replicateTo", "holds an empty site name");
    }

    /// <remarks>Of two apps that clash, the later one is blamed.</remarks>
    public static void CheckTogether(IEnumerable<AppSettings> apps)
    {
        var names = new HashSet<string>(StringComparer.Ordinal);
        var owners = new Dictionary<string, string>(StringComparer.Ordinal);
        foreach (var app in apps)
        {
            Require(app, names.Add(app.Name), "name", "is given twice");
            if (app.Name != AppSettings.DefaultName)
            {
                Require(app, owners.TryAdd(app.Prefix, app.Name), "prefix", $"is already the prefix of app '{owners[app.Prefix]}'");
                Require(app, owners.Count <= MaxApps, "name", $"is one too many: a site has at most {MaxApps} apps");
            }
        }
    }

    public static void CheckMinimums(IEnumerable<AppSettings> apps, long memoryBytes)
    {
        var left = memoryBytes;
        foreach (var app in apps)
        {
            Require(
                app,
                !(app.MinMemory > left),
                "minMemory",
                $"does not fit: the other apps' minimums leave {ByteSize.Format(left)} of the node's {ByteSize.Format(memoryBytes)}");
            left -= app.MinMemory ?? 0;
        }
    }

    private static void Require(AppSettings app, bool holds, string field, string problem)
    {
        if (!holds)
        {
            throw new AppSettingsException(app.Name, field, problem);
        }
    }
}

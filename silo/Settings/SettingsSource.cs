using CacheGrid.Engine.Apps;

namespace CacheGrid.Silo.Settings;

/// <summary>The settings that the process started with, and the one part of them that may change while it runs.</summary>
internal sealed class SettingsSource
{
    /// <exception cref="Platform.SettingsException">A setting is unknown or wrong.</exception>
    public SettingsSource(Func<ServeSettings> read)
    {
        Read = read;
        Started = read();
        Apps = Started.Node.Apps;
    }

    /// <summary>Reads the file, the variables and the flags again.</summary>
    public Func<ServeSettings> Read { get; }

    public ServeSettings Started { get; }

    /// <summary>The last that were applied.</summary>
    public IReadOnlyList<AppSettings> Apps { get; set; }

    /// <summary>Whether anything but the apps differs from what the process started with.</summary>
    public bool NeedsRestartFor(ServeSettings settings)
    {
        var (old, node) = (Started.Node, settings.Node);
        return !node.Links.SequenceEqual(old.Links)
            || !node.AllowedHosts.SequenceEqual(old.AllowedHosts)
            || settings with { Node = node with { Apps = old.Apps, Links = old.Links, AllowedHosts = old.AllowedHosts } } != Started;
    }
}

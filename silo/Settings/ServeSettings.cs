using CacheGrid.Node.Settings;
using CacheGrid.Web.Telemetry;

namespace CacheGrid.Silo.Settings;

/// <summary>All that <c>serve</c> was told.</summary>
internal sealed record ServeSettings(NodeSettings Node, TelemetrySettings Telemetry)
{
    /// <summary>The defaults.</summary>
    public static ServeSettings For(string? configFile) => new(new NodeSettings { ConfigFile = configFile }, new TelemetrySettings());
}

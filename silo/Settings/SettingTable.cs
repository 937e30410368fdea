using System.Net;
using CacheGrid.Engine;
using CacheGrid.Engine.Apps;
using CacheGrid.Node.Settings;
using CacheGrid.Platform;
using CacheGrid.Web.Telemetry;

namespace CacheGrid.Silo.Settings;

/// <summary>Every setting of <c>serve</c>. A new one is a row here and a row in docs/configuration.md.</summary>
internal static class SettingTable
{
    public static IReadOnlyList<Setting> All { get; } =
    [
        Node("site", "NAME", "The site that this node belongs to [default: local]",
            (node, value) => node with { Site = value.Name() }),
        Node("node", "NAME", "This node's name in its site [default: its silo address]",
            (node, value) => node with { Node = value.Text }),
        Node("memory", "SIZE", "Memory for entries [default: 256MB]",
            (node, value) => node with { MemoryBytes = value.Size(NodeCache.MinMemoryBytes, 1L << 40) }),
        Node("data", "DIR", "The folder for state and snapshots [default: keep nothing]",
            (node, value) => node with { DataFolder = value.FullPath() }),
        Node("http", "ADDRESS", "HTTP API and dashboard [default: 127.0.0.1:7400]",
            (node, value) => node with { Http = value.EndPoint() }),
        Node("resp", "ADDRESS", "Redis protocol [default: 127.0.0.1:7379]",
            (node, value) => node with { Resp = value.EndPoint() }),
        Node("gateway", "ADDRESS", "For the SDK and linked sites [default: 127.0.0.1:7401]",
            (node, value) => node with { Gateway = value.EndPoint() }),
        Node("silo", "ADDRESS", "For the site's other nodes [default: 127.0.0.1:7402]",
            (node, value) => node with { Silo = value.EndPoint() }),
        Node("advertise", "HOST[:PORT]", "Where the site's other nodes reach --silo",
            (node, value) => node with { Advertise = Advertised(value) }),
        Node("membership", "POSTGRES", "The connection string of a site of several nodes",
            (node, value) => node with { Membership = value.Text }),
        Node("link", "SITE=CONNECTION", "A site to ask on a miss; may be repeated",
            (node, value) => node with { Links = value.Items })
            with { Shape = SettingShape.List },
        Node("parent", "SITE=CONNECTION", "The site that finds and loads what this one misses",
            (node, value) => node with { Parent = value.Text }),
        Node("routing", "pool|multidec|bsa", "How peers learn, and which copies they keep [default: pool]",
            (node, value) => node with { Routing = value.Choice<RoutingMode>() }),
        Node("invalidationLog", "SIZE", "Writes kept for links that are down [default: 1/32 of --memory]",
            (node, value) => node with { InvalidationLogBytes = value.Size(64 << 10, 1 << 30) }),
        Node("coordinator", "SITE", "The linked site that aggregates training [default: the parent]",
            (node, value) => node with { Coordinator = value.Name() }),
        Node("allocationIntervalSeconds", "SECONDS", "How often apps' shares are set [default: 10]",
            (node, value) => node with { AllocationInterval = value.Seconds(0.01, 86_400) }),
        Node("apps", "JSON", "The apps, by name",
            (node, value) => node with { Apps = AppsOf(value) })
            with { Shape = SettingShape.Object, HasFlag = false },

        Node("adminToken", "TOKEN", "Makes every port ask for a token",
            (node, value) => node with { AdminToken = Token(value, value.Text) })
            with { HasFlag = false },
        Node("adminTokenFile", "FILE", "Holds the admin token, which makes every port ask for one",
            (node, value) => node with { AdminToken = Token(value, value.FileContent()) }),
        Node("insecure", "", "Listen beyond loopback with no admin token",
            (node, value) => node with { Insecure = value.Switch() })
            with { Shape = SettingShape.Switch },
        Node("allowedHost", "NAME", "A host name that a node with no token answers to; may be repeated",
            (node, value) => node with { AllowedHosts = value.Items })
            with { Shape = SettingShape.List },
        Node("tlsCertificate", "FILE", "A PEM certificate chain, which makes every port use TLS",
            (node, value) => node with { TlsCertificate = value.FullPath() }),
        Node("tlsKey", "FILE", "Its PEM private key, if that is in a file of its own",
            (node, value) => node with { TlsKey = value.FullPath() }),
        Node("tlsCa", "FILE", "The authorities to trust for other nodes and sites [default: the system's]",
            (node, value) => node with { TlsCa = value.FullPath() }),

        Telemetry("logLevel", "debug|info|warning|error", "The least that is logged [default: info]",
            (telemetry, value) => telemetry with { LogLevel = value.Choice<Verbosity>() }),
        Telemetry("logFormat", "text|json", "[default: text on a terminal, otherwise json]",
            (telemetry, value) => telemetry with { LogFormat = value.Choice<LogFormat>() }),
        Telemetry("otlpEndpoint", "URL", "An OpenTelemetry collector for metrics and logs",
            (telemetry, value) => telemetry with { OtlpEndpoint = value.Url() }),
    ];

    public static IReadOnlyList<AppSettings> AppsOf(SettingValue value)
    {
        using var json = SettingsFile.Parse(value.Text, value.Source);
        try
        {
            return AppJson.ParseAll(json.RootElement);
        }
        catch (AppSettingsException mistake)
        {
            throw new SettingsException($"{value.Source}: {mistake.Message}");
        }
    }

    private static Setting Node(string key, string placeholder, string description, Func<NodeSettings, SettingValue, NodeSettings> apply) =>
        new(key, placeholder, description, (settings, value) => settings with { Node = apply(settings.Node, value) });

    private static Setting Telemetry(
        string key, string placeholder, string description, Func<TelemetrySettings, SettingValue, TelemetrySettings> apply) =>
        new(key, placeholder, description, (settings, value) => settings with { Telemetry = apply(settings.Telemetry, value) });

    private static IPEndPoint Advertised(SettingValue value) =>
        IPEndPoint.TryParse(value.Text, out var address) ? address
            : value.Text.Contains(':') ? value.EndPoint()
            : (value with { Items = [value.Text + ":0"] }).EndPoint();

    // A token travels in an HTTP header and in a comma-separated connection string.
    private static string Token(SettingValue value, string token) =>
        token.Length <= 512 && token.All(letter => letter is >= ' ' and <= '~' and not ',')
            ? token
            : throw value.Refuse("must be at most 512 printable ASCII characters, with no comma");
}

using System.Net;
using CacheGrid.Node.Settings;
using CacheGrid.Silo.Serve;
using CacheGrid.Silo.Settings;
using CacheGrid.Web.Telemetry;

namespace CacheGrid.Silo.Demo;

/// <summary>
/// A parent and its three children in one process, on loopback, keeping nothing on disk. They stop on the signals that stop any node.
/// </summary>
internal static class DemoGrid
{
    private const string Hub = "hub";

    private static readonly IPEndPoint AnyPort = new(IPAddress.Loopback, 0);

    /// <param name="mayMove">Whether the hub takes another port if that one is in use.</param>
    /// <exception cref="IOException">The port is in use.</exception>
    public static async Task RunAsync(IPEndPoint http, bool mayMove, TextWriter output)
    {
        await using var origin = await DemoOrigin.StartAsync();
        var site = new NodeSettings
        {
            MemoryBytes = 16 << 20,
            Http = AnyPort,
            Resp = AnyPort,
            Gateway = AnyPort,
            Silo = AnyPort,
            AllocationInterval = TimeSpan.FromSeconds(1),
            Apps = DemoTraffic.AppsOf(origin.Url),
        };
        var hub = ResolveHub(site with { Site = Hub, Node = "hub-0", MemoryBytes = 32 << 20 }, http, mayMove);
        using var near = new DemoLink(hub.Gateway, TimeSpan.FromMilliseconds(1));
        using var far = new DemoLink(hub.Gateway, TimeSpan.FromMilliseconds(8));
        using var weak = new DemoLink(hub.Gateway, TimeSpan.FromMilliseconds(20));
        NodeSettings[] sites = [hub, Edge("market", near), Edge("plant", far), Edge("harbour", weak)];

        using var stop = new CancellationTokenSource();
        var running = Task.WhenAll(sites.Select(settings => RunNodeAsync(settings, stop)));
        Uri[] urls = [.. sites.Select(settings => new Uri($"http://{settings.Http}/"))];
        var activity = Task.Run(async () =>
        {
            await Task.WhenAll(urls.Select(url => DemoTraffic.WaitUntilReadyAsync(url, stop.Token)));
            await output.WriteLineAsync($"Dashboard: {urls[0]}\n");
            foreach (var (settings, url) in sites.Zip(urls))
            {
                await output.WriteLineAsync($"  {settings.Site,-8} {url}  resp {settings.Resp}");
            }

            await output.WriteLineAsync("\nThe traffic changes every 20 s, and harbour's link drops twice a minute. Ctrl+C stops it all.");
            var traffic = urls.Select((url, seed) => new DemoTraffic(url, seed).RunAsync(leads: seed == 0, stop.Token));
            await Task.WhenAll([weak.FlapAsync(stop.Token), .. traffic]);
        });
        await running;
        await activity.ConfigureAwait(ConfigureAwaitOptions.SuppressThrowing);

        NodeSettings Edge(string name, DemoLink link) =>
            Ports.Resolve(site with { Site = name, Node = $"{name}-0", Parent = $"{Hub}={link.Address}" });
    }

    private static NodeSettings ResolveHub(NodeSettings hub, IPEndPoint http, bool mayMove)
    {
        try
        {
            return Ports.Resolve(hub with { Http = http });
        }
        catch (IOException) when (mayMove)
        {
            return Ports.Resolve(hub);
        }
    }

    private static async Task RunNodeAsync(NodeSettings settings, CancellationTokenSource stop)
    {
        try
        {
            var quiet = new TelemetrySettings { LogLevel = Verbosity.Error };
            await using var node = NodeHost.Build(settings, new SettingsSource(() => new ServeSettings(settings, quiet)));
            await node.RunAsync(TextWriter.Null);
        }
        finally
        {
            await stop.CancelAsync();
        }
    }
}

using System.Globalization;
using System.Net;
using CacheGrid.Engine.Routing;
using CacheGrid.Testing;

namespace CacheGrid.Benchmarks.Links;

/// <param name="Misses">Gets that missed the site that they came to.</param>
/// <param name="OriginLoads">Gets that the origin answered.</param>
/// <param name="LinkBytes">On all links, in both directions.</param>
/// <param name="OriginBytes">To and from the origin.</param>
/// <param name="Utility">The mean of a get.</param>
internal sealed record LiveCounts(long Misses, long OriginLoads, long LinkBytes, long OriginBytes, double Utility)
{
    public double MissedBytes => Misses * SpreadTrace.ValueBytes;
}

/// <summary>Real nodes and nginx as their origin, with a relay that counts bytes on every link and before the origin.</summary>
internal sealed class CountedGrid : IAsyncDisposable
{
    private const string SiteMemory = "4MB";

    private readonly TempFolder _folder = new();
    private readonly Dictionary<string, GridNode> _nodes = [];
    private readonly List<FaultRelay> _links = [];
    private NginxProcess? _origin;
    private FaultRelay? _originLink;
    private double _utility;

    private long LinkBytes => _links.Sum(BytesOf);

    /// <summary>Three sites, each linked to both others.</summary>
    public async Task StartPeersAsync(double utility)
    {
        _utility = utility;
        var options = string.Create(CultureInfo.InvariantCulture, $",utility={utility}");
        var relays = SpreadTrace.Sites.ToDictionary(site => site, _ => AddLink(FreePort.NextEndPoint()));
        foreach (var site in SpreadTrace.Sites)
        {
            var links = Others(site).SelectMany(other => new[] { "--link", $"{other}={relays[other]}{options}" });
            relays[site].Target = (await StartNodeAsync(site, SiteMemory, [.. links])).Process.Gateway;
        }

        var patience = TimeSpan.FromMinutes(1);
        await Task.WhenAll(_nodes.Values
            .SelectMany(node => Others(node.Site), (node, other) => node.WaitForLinkAsync(other, within: patience)));

        static IEnumerable<string> Others(string site) => SpreadTrace.Sites.Where(other => other != site);
    }

    /// <summary>Three sites under a hub.</summary>
    public async Task StartChildrenAsync()
    {
        var relay = AddLink((await StartNodeAsync(SpreadTrace.Hub, SiteMemory)).Process.Gateway);
        foreach (var site in SpreadTrace.Sites)
        {
            var child = await StartNodeAsync(site, SiteMemory, "--parent", $"{SpreadTrace.Hub}={relay}");
            await child.WaitForLinkAsync(SpreadTrace.Hub);
        }
    }

    /// <summary>One node with the memory of three, which takes the gets of them all.</summary>
    public Task StartAloneAsync() => StartNodeAsync(SpreadTrace.Hub, "12MB");

    /// <summary>Sends the gets one at a time.</summary>
    public async Task<LiveCounts> PlayAsync(SpreadTrace trace)
    {
        var (misses, loads, utility, linkBytes) = (0L, 0L, 0.0, LinkBytes);
        foreach (var (name, site) in trace.Gets)
        {
            var node = _nodes.GetValueOrDefault(site) ?? _nodes[SpreadTrace.Hub];
            using var reply = await node.Process.Client.GetAsync($"v1/content/{name}");
            var source = reply.EnsureSuccessStatusCode().Headers.GetValues("CacheGrid-Site").Single();
            misses += source == node.Site ? 0 : 1;
            loads += source == "origin" ? 1 : 0;
            utility += source == node.Site ? RoutingRule.OwnUtility : source == "origin" ? 0 : _utility;
        }

        return new LiveCounts(misses, loads, LinkBytes - linkBytes, BytesOf(_originLink!), utility / trace.Gets.Length);
    }

    public async Task<long> EntriesAsync(string site) => (long)(await _nodes[site].AppAsync("default"))["entries"]!;

    public async ValueTask DisposeAsync()
    {
        var parts = _nodes.Values.Concat<IAsyncDisposable?>(_links).Append(_originLink).OfType<IAsyncDisposable>();
        await Task.WhenAll(parts.Select(part => part.DisposeAsync().AsTask()));
        _origin?.Dispose();
        _folder.Dispose();
    }

    private static long BytesOf(FaultRelay relay) => relay.BytesToTarget + relay.BytesFromTarget;

    private FaultRelay AddLink(IPEndPoint target)
    {
        _links.Add(new FaultRelay(target));
        return _links[^1];
    }

    private async Task<GridNode> StartNodeAsync(string site, string memory, params string[] flags)
    {
        _originLink ??= await StartOriginAsync();
        var apps = $$"""{ "default": { "origin": "http://{{_originLink}}/" } }""";
        return _nodes[site] = await GridNode.StartAsync(site, ["--memory", memory, .. flags], apps);
    }

    private async Task<FaultRelay> StartOriginAsync()
    {
        var value = new byte[SpreadTrace.ValueBytes];
        new Random(1).NextBytes(value);
        await File.WriteAllBytesAsync(_folder["value"], value);
        var locations = $"access_log off; location / {{ root {_folder.Path}; expires 1d; try_files /value =404; }}";
        _origin = await NginxProcess.StartAsync(_folder.Path, locations);
        return new FaultRelay(_origin.EndPoint);
    }
}

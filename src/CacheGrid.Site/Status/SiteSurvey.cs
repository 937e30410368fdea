using CacheGrid.Contracts;
using CacheGrid.Node.Cluster;
using CacheGrid.Node.Settings;
using CacheGrid.Site.Peers;

namespace CacheGrid.Site.Status;

/// <summary>Reads the whole site: its status and its names.</summary>
internal sealed class SiteSurvey(NodeReporter reporter, SiteNodes nodes, PeerTable peers, NodeSettings settings)
{
    /// <summary>A site's cursor is a node's cursor above that node's place in the view.</summary>
    private const int PlaceBits = 10;

    public bool IsReady => reporter.State == NodeStatus.Active;

    public async Task<ScanPage> ScanAsync(ulong cursor, int count)
    {
        if (settings.IsAlone)
        {
            return reporter.Scan(cursor, count);
        }

        var members = nodes.View.Members;
        var place = (int)(cursor % (1 << PlaceBits));
        if (place >= members.Length)
        {
            return new ScanPage(0, []);
        }

        var page = (await peers.AskAsync(members[place], grain => grain.ScanAsync(cursor >> PlaceBits, count))).Value
            ?? throw new SiteUnavailableException($"Node {members[place].Name} does not answer.");
        return page with { Cursor = page.Cursor != 0 ? (page.Cursor << PlaceBits) | (uint)place : (ulong)((place + 1) % members.Length) };
    }

    public async Task<SiteStatus> GetStatusAsync()
    {
        var members = nodes.View.Members;
        var running = peers.Running.Select(peer => peer.Last?.Member).OfType<SiteMember>();
        var others = members.Union(running).Where(member => member != nodes.Self);
        var answers = await Task.WhenAll(others.Select(member => peers.AskAsync(member, grain => grain.GetStatusAsync())));
        SiteStatus[] parts = [reporter.GetStatus(), .. answers.Select(answer => answer.Value).OfType<SiteStatus>()];
        var silent = answers.Where(answer => answer.Value is null);
        var unreachable = silent.Select(answer => new NodeStatus(answer.Node.Name, NodeStatus.Unreachable, 0, 0, 0));
        var links = LinkStatus.Merge(parts.SelectMany(part => part.Links));
        return new SiteStatus(
            settings.Site,
            [.. parts.SelectMany(part => part.Nodes).Concat(unreachable).OrderBy(node => node.Name, StringComparer.Ordinal)],
            Array.FindAll(links, link => !link.Inbound),
            [.. parts.SelectMany(part => part.Apps).GroupBy(app => app.Name).Select(Sum)])
        {
            InboundLinks = Array.FindAll(links, link => link.Inbound),
        };
    }

    private static AppStatus Sum(IGrouping<string, AppStatus> parts) => new(
        parts.Key,
        parts.Sum(app => app.Hits),
        parts.Sum(app => app.Misses),
        parts.Sum(app => app.Entries),
        parts.Sum(app => app.UsedBytes),
        parts.Sum(app => app.AllocatedBytes),
        parts.CountBy(app => app.Expert).MaxBy(expert => expert.Value).Key)
    {
        Evictions = parts.Sum(app => app.Evictions),
        EvictedUnread = parts.Sum(app => app.EvictedUnread),
        PutsEvictedUnread = parts.Sum(app => app.PutsEvictedUnread),
        Expirations = parts.Sum(app => app.Expirations),
        Prefetches = parts.Sum(app => app.Prefetches),
        PrefetchesUsed = parts.Sum(app => app.PrefetchesUsed),
        PrefetchesWasted = parts.Sum(app => app.PrefetchesWasted),
        TargetHitRatio = parts.First().TargetHitRatio,
        TargetReachable = parts.Min(app => app.TargetReachable),
    };
}

using System.Collections.Concurrent;
using CacheGrid.Engine.Prefetch;
using CacheGrid.Node.Cluster;
using CacheGrid.Platform;

namespace CacheGrid.Node.Prefetch;

/// <summary>
/// Tells the site's other nodes which names are being asked for here, because a name and the one that follows it seldom have the
/// same owner. Like all learning it is bounded and lossy: a node that has not taken the last batch misses the next.
/// </summary>
internal sealed class LeaderRelay(SiteNodes nodes, TimeProvider time, DroppedWork dropped)
{
    public const int MaxBatch = 256;

    private static readonly TimeSpan CallTimeout = TimeSpan.FromSeconds(2);

    private readonly Dictionary<(string Silo, string App), Task> _sending = [];

    /// <summary>By app, for the gets that other nodes report.</summary>
    public ConcurrentDictionary<string, GetFeed> Feeds { get; } = new(StringComparer.Ordinal);

    public bool HasPeers => nodes.View.Members.Length > 1;

    /// <summary>For the planners' thread only.</summary>
    public void Send(string app, byte[][] names)
    {
        foreach (var (key, _) in _sending.Where(sending => sending.Value.IsCompleted))
        {
            _sending.Remove(key);
        }

        foreach (var member in nodes.View.Members.Where(member => member.Silo != nodes.Self.Silo))
        {
            if (_sending.ContainsKey((member.Silo, app)))
            {
                dropped.Report("prefetch_hint", $"Node {member.Name} is still taking the last names to learn from.", names.Length);
                continue;
            }

            var observe = (IPrefetchGrain grain) => grain.ObserveAsync(app, names);
            _sending[(member.Silo, app)] = nodes.AskAsync(member, observe, CallTimeout);
        }
    }

    public bool Receive(string app, byte[][] names)
    {
        if (!Feeds.TryGetValue(app, out var feed))
        {
            return false;
        }

        // Stamped here, so that the nodes' clocks need not agree.
        var now = time.UnixMilliseconds();
        foreach (var name in names.Take(MaxBatch).Where(name => name is { Length: > 0 and <= Engine.NodeCache.MaxNameBytes }))
        {
            feed.OnGetElsewhere(name, now);
        }

        return true;
    }
}

[Alias("cachegrid.IPrefetchGrain")]
internal interface IPrefetchGrain : IGrainWithStringKey
{
    /// <returns>Whether this node is looking for patterns in that app.</returns>
    [Alias("Observe")]
    Task<bool> ObserveAsync(string app, [Immutable] byte[][] names);
}

[GrainType("cachegrid.prefetch")]
internal sealed class PrefetchGrain(LeaderRelay relay) : NodeGrain, IPrefetchGrain
{
    public Task<bool> ObserveAsync(string app, byte[][] names) => Task.FromResult(relay.Receive(app, names));
}

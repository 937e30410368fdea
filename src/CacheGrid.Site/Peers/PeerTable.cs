using System.Collections.Concurrent;
using CacheGrid.Contracts;
using CacheGrid.Node.Cluster;
using CacheGrid.Site.Views;

namespace CacheGrid.Site.Peers;

/// <summary>The nodes that this one has to do with, itself included.</summary>
internal sealed class PeerTable(SiteNodes nodes, Liveness liveness, TimeProvider time)
{
    private const int ForgottenAfterMilliseconds = 60_000;

    private readonly ConcurrentDictionary<string, Peer> _peers = new();
    private volatile RunningPeers _running = new([], []);

    public Peer Self => this[nodes.Self.Silo];

    /// <summary>The other nodes whose silos run, whether or not they own names.</summary>
    public Peer[] Running
    {
        get
        {
            var (silos, known) = (liveness.Running, _running);
            if (!ReferenceEquals(silos, known.Silos))
            {
                _running = known = new(silos, [.. silos.Where(silo => silo != nodes.Self.Silo).Select(silo => this[silo])]);
            }

            return known.Peers;
        }
    }

    public Peer this[string silo] => _peers.GetOrAdd(silo, static (silo, time) => new Peer(silo, time), time);

    /// <summary>Whether every member of the view answers and has finished its hand-over.</summary>
    public bool AreSettled(SiteView view) => Array.TrueForAll(view.Members, member =>
        this[member.Silo] is { IsSilent: false, Last: { Settled: true } last } && last.Epoch == view.Epoch);

    /// <summary>Calls one node's <see cref="IPeerGrain"/>, for as long as the node answers heartbeats.</summary>
    public async Task<NodeAnswer<T>> AskAsync<T>(SiteMember member, Func<IPeerGrain, Task<T>> ask)
    {
        try
        {
            return new NodeAnswer<T>(member, await this[member.Silo].WatchAsync(ask(nodes.GrainOf<IPeerGrain>(member))), null);
        }
        catch (Exception failure)
        {
            return new NodeAnswer<T>(member, default, failure);
        }
    }

    public void ForgetAllBut(ViewRecord record)
    {
        var kept = record.Everyone.Select(member => member.Silo).Concat(Running.Select(peer => peer.Silo)).Append(nodes.Self.Silo);
        foreach (var silo in _peers.Keys.Except(kept).Where(silo => this[silo].QuietFor > ForgottenAfterMilliseconds))
        {
            _peers.TryRemove(silo, out _);
        }
    }

    private sealed record RunningPeers(IReadOnlyList<string> Silos, Peer[] Peers);
}

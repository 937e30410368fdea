using CacheGrid.Contracts;
using CacheGrid.Node;
using CacheGrid.Node.Cluster;
using CacheGrid.Node.Store;
using CacheGrid.Platform;
using CacheGrid.Site.Forwarding;
using CacheGrid.Site.HandOver;
using CacheGrid.Site.Membership;
using CacheGrid.Site.Peers;
using CacheGrid.Site.Status;
using Orleans.Concurrency;

namespace CacheGrid.Site;

/// <summary>Anything that passes over the store leaves the grain's turn, which heartbeats need.</summary>
[Reentrant, GrainType("cachegrid.peer")]
internal sealed class PeerGrain(
    NodeHandle node,
    Late<LocalMember> self,
    Late<ShareDonor> donor,
    Late<PrefixDeleter> prefixes,
    Late<NodeReporter> reporter) : NodeGrain, IPeerGrain
{
    /// <summary>The other nodes send heartbeats as soon as the silo runs, which is a moment before the store opens.</summary>
    public override Task OnActivateAsync(CancellationToken cancellationToken) => node.Opened.WaitAsync(cancellationToken);

    public Task<Heartbeat> ExchangeAsync(Heartbeat heartbeat)
    {
        self.Value.Hear(heartbeat);
        return Task.FromResult(self.Value.Describe(heartbeat.Epoch));
    }

    public Task<long[]?> GetDepartingMarksAsync(long epoch) => Task.Run(() => donor.Value.GetMarks(epoch));

    public Task<ScanPage> ListDepartingAsync(long epoch, string receiver, ulong cursor) =>
        Task.Run(() => donor.Value.List(epoch, receiver, cursor));

    public Task<EntryImage?[]> FetchDepartingAsync(long epoch, byte[][] names) => Task.Run(() => donor.Value.Fetch(epoch, names));

    public Task<long> CutAsync() => Task.FromResult(node.Parts.Marks.Cut());

    public Task<bool> RemovePrefixAsync(long epoch, byte[] prefix, long version, bool fromLink, bool announces) =>
        prefixes.Value.RemoveHereAsync(epoch, prefix, version, fromLink, announces);

    public Task<ScanPage> ScanAsync(ulong cursor, int count) => Task.Run(() => reporter.Value.Scan(cursor, count));

    public Task<SiteStatus> GetStatusAsync() => Task.FromResult(reporter.Value.GetStatus());

    public Task<bool> SetDrainedAsync(bool drained)
    {
        self.Value.Intend(drained ? NodeIntent.Drain : NodeIntent.Serve);
        return Task.FromResult(true);
    }
}

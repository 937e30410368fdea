using System.Collections;
using CacheGrid.Contracts;
using CacheGrid.Node.Cluster;
using CacheGrid.Node.Snapshots;
using CacheGrid.Node.Store;
using CacheGrid.Platform;
using CacheGrid.Platform.State;
using CacheGrid.Site.Membership;
using CacheGrid.Site.Peers;
using CacheGrid.Site.Views;

namespace CacheGrid.Site.HandOver;

/// <summary>
/// Takes this node through each view: waits until nobody else can serve its new slots, serves them, and fetches their entries.
/// </summary>
internal sealed class ShareReceiver(
    NodeShare share,
    PeerTable peers,
    SiteNodes nodes,
    LocalMember self,
    EntryFetcher fetcher,
    ViewStore store,
    SnapshotKeeper snapshots,
    WriteMarks writeMarks,
    TimeProvider time,
    DroppedWork dropped)
{
    private static readonly TimeSpan Step = TimeSpan.FromMilliseconds(25);

    public async Task RunAsync(CancellationToken cancellation)
    {
        using var timer = new PeriodicTimer(Step, time);
        var clearedEpoch = 0L;
        do
        {
            var state = share.State;
            var view = state.Record.Latest;
            if (state.Stage == ShareStage.Adopted && IsFenced(state))
            {
                await TakeAsync(state, cancellation);
            }
            else if (state.Stage == ShareStage.Settled && clearedEpoch != view.Epoch && MayForgetLostSlots(view))
            {
                share.Clear(only: null, clearedEpoch = view.Epoch);
            }
        }
        while (await timer.WaitForNextTickAsync(cancellation));
    }

    // A node that is stopping keeps what it gave away, for its snapshot.
    private bool MayForgetLostSlots(SiteView view) => self.Intent < NodeIntent.Stop && peers.AreSettled(view);

    private bool IsFenced(ShareState state)
    {
        // Every lease under an earlier view began before this view was written, and so before it was adopted here.
        var olderLeasesHaveEnded = time.Uptime() - state.AdoptedAt > Lease.Expiry.TotalMilliseconds;
        return olderLeasesHaveEnded || state.Record.Everyone.All(member => HasLeftOlderViews(member, state.Record.Epoch));
    }

    private bool HasLeftOlderViews(SiteMember member, long epoch) =>
        member == nodes.Self || HasAdopted(member, epoch) || peers[member.Silo].Last?.Intent == NodeIntent.Gone;

    private bool HasAdopted(SiteMember member, long epoch) => peers[member.Silo].Last?.Epoch >= epoch;

    private async Task TakeAsync(ShareState state, CancellationToken cancellation)
    {
        var view = state.Record.Latest;
        if (!share.Advance(view.Epoch, ShareStage.Fenced))
        {
            return;
        }

        var gained = share.Gained();
        share.Clear(gained, view.Epoch);
        var inheritance = new Inheritance(gained);
        if (gained.HasAnySet() && state.Record.Views is [.., var previous, _])
        {
            await InheritAsync(previous, inheritance);
        }

        var incoming = new IncomingSlots(view.Epoch, inheritance.Donors, fetcher);
        if (!share.Activate(view.Epoch, gained, inheritance.Marks, incoming.Donors.Length == 0 ? null : incoming))
        {
            return;
        }

        bool IsWanted() => !cancellation.IsCancellationRequested && SiteGoesOn(view);
        await Task.WhenAll(incoming.Donors.Select(donor => fetcher.FetchAllAsync(incoming, donor, IsWanted)));
        share.EndHandOver(view.Epoch);
        if (state.IsMember && share.Record.Epoch == view.Epoch)
        {
            snapshots.Restore(cancellation);
        }

        share.Advance(view.Epoch, ShareStage.Settled);
    }

    // When the whole site stops, each node's snapshot keeps its own entries, and only the marks need to travel.
    private bool SiteGoesOn(SiteView view) => Array.Exists(view.Members, member => peers[member.Silo].Last?.Intent < NodeIntent.Stop);

    private async Task InheritAsync(SiteView previous, Inheritance inheritance)
    {
        if (previous.Members.Length == 0)
        {
            inheritance.Take(inheritance.Gained, await ReadStoredMarksAsync(previous.Epoch), donor: null);

            // The site may have followed a faster clock. Versions must run on from there, and not stand still until this one catches up.
            writeMarks.AdvanceTo(WriteMarks.TimeOf(inheritance.Marks.Max()));
            return;
        }

        await Task.WhenAll(previous.Members.Where(owner => owner != nodes.Self).Select(async owner =>
        {
            var slots = SlotSet.Both(inheritance.Gained, SlotSet.OwnedBy(owner, previous));
            if (slots.HasAnySet() && !inheritance.Take(slots, await AskForMarksAsync(owner, previous.Epoch + 1), owner))
            {
                var reason = $"Node {owner.Name} did not hand over its entries. This node takes its part of their names, empty.";
                dropped.Report("hand_over", reason);
            }
        }));
    }

    private async Task<long[]?> AskForMarksAsync(SiteMember owner, long epoch) =>
        HasAdopted(owner, epoch) ? (await peers.AskAsync(owner, grain => grain.GetDepartingMarksAsync(epoch))).Value : null;

    private async Task<long[]?> ReadStoredMarksAsync(long epoch)
    {
        try
        {
            return await store.ReadMarksAsync(epoch);
        }
        catch (Exception failure) when (failure is StateUnavailableException or TimeoutException)
        {
            dropped.Report("snapshot", $"The site's write marks cannot be read, so the snapshot cannot be trusted. {failure.Message}");
            return null;
        }
    }

    /// <summary>What is known of the gained slots from their last owners.</summary>
    private sealed class Inheritance(BitArray gained)
    {
        public BitArray Gained => gained;

        /// <summary>By slot; 0 if it is unknown.</summary>
        public long[] Marks { get; } = new long[SiteView.Slots];

        /// <summary>By slot: the node that still has its entries.</summary>
        public SiteMember?[] Donors { get; } = new SiteMember?[SiteView.Slots];

        /// <returns>False if no marks came.</returns>
        public bool Take(BitArray slots, long[]? marks, SiteMember? donor)
        {
            if (marks?.Length != SiteView.Slots)
            {
                return false;
            }

            for (var slot = 0; slot < SiteView.Slots; slot++)
            {
                if (slots[slot] && marks[slot] != 0)
                {
                    (Marks[slot], Donors[slot]) = (marks[slot], donor);
                }
            }

            return true;
        }
    }
}

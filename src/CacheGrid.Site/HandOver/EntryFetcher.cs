using CacheGrid.Contracts;
using CacheGrid.Engine;
using CacheGrid.Node.Cluster;
using CacheGrid.Node.Store;
using CacheGrid.Platform;
using CacheGrid.Site.Peers;

namespace CacheGrid.Site.HandOver;

/// <summary>Brings entries from the last owners of this node's slots: all in the background, and at once those asked for.</summary>
internal sealed class EntryFetcher(
    LocalStore store,
    NodeCache cache,
    WriteMarks marks,
    PeerTable peers,
    SiteNodes nodes,
    TimeProvider time,
    DroppedWork dropped) : IEntryFetcher
{
    private static readonly TimeSpan RequestTimeout = TimeSpan.FromMilliseconds(600);

    public Task FetchForAsync(IncomingSlots incoming, Operation[] batch)
    {
        var wanted = batch.Select(operation => operation.Name).Where(name => Awaits(incoming, name));
        var byDonor = wanted.GroupBy(name => incoming.DonorOf(SiteView.SlotOf(name)));
        return Task.WhenAll(byDonor.Select(names => FetchAndSettleAsync(incoming, names.Key, [.. names])));
    }

    /// <summary>Fetches all that one donor has for this node, until it is done, fails or is no longer wanted.</summary>
    public async Task FetchAllAsync(IncomingSlots incoming, SiteMember donor, Func<bool> isWanted)
    {
        var cursor = 0UL;
        do
        {
            var page = await peers.AskAsync(donor, grain => grain.ListDepartingAsync(incoming.Epoch, nodes.Self.Silo, cursor));
            if ((page.Error ?? await FetchAsync(incoming, donor, page.Value!.Names)) is { } failure)
            {
                dropped.Report("hand_over", $"Node {donor.Name} did not hand over all its entries. {failure.Message}");
                break;
            }

            cursor = page.Value!.Cursor;
        }
        while (cursor != 0 && isWanted() && store.Ownership.Incoming == incoming);

        if (incoming.HasOverflowed)
        {
            dropped.Report("hand_over", $"Too many names were used while node {donor.Name} handed over, so the rest stayed behind.");
        }

        incoming.Finish(donor);
    }

    private bool Awaits(IncomingSlots incoming, byte[]? name)
    {
        if (name is not { Length: > 0 and <= Operation.MaxNameBytes })
        {
            return false;
        }

        using var entry = cache.Open(name);
        return !entry.Exists && incoming.Awaits(SiteView.SlotOf(name), entry.Hash);
    }

    private async Task FetchAndSettleAsync(IncomingSlots incoming, SiteMember? donor, byte[][] names)
    {
        if (donor is not null && !await FetchAsync(incoming, donor, names).EndsWithinAsync(RequestTimeout, time))
        {
            dropped.Report("hand_over", $"Node {donor.Name} did not hand over entries in time for a request that needed them.");
        }

        foreach (var name in names)
        {
            using var entry = cache.Open(name);
            incoming.Settle(SiteView.SlotOf(name), entry.Hash);
        }
    }

    /// <returns>Why some did not come; null if all did.</returns>
    private async Task<Exception?> FetchAsync(IncomingSlots incoming, SiteMember donor, byte[][] names)
    {
        while (names.Length > 0)
        {
            var askedAt = store.Now;
            var answer = await peers.AskAsync(donor, grain => grain.FetchDepartingAsync(incoming.Epoch, names));
            if (answer.Value is not [_, ..] images)
            {
                return answer.Error ?? new InvalidDataException("Its answer was empty.");
            }

            for (var index = 0; index < images.Length; index++)
            {
                Take(incoming, names[index], images[index], askedAt);
            }

            names = names[images.Length..];
        }

        return null;
    }

    private void Take(IncomingSlots incoming, byte[] name, EntryImage? image, long askedAt)
    {
        var entry = cache.Open(name);
        try
        {
            var isAwaited = store.Ownership.Incoming == incoming && incoming.Awaits(SiteView.SlotOf(name), entry.Hash);
            if (isAwaited && !incoming.IsDeleted(name))
            {
                image?.Restore(ref entry, marks, store.Clock, askedAt);
            }
        }
        finally
        {
            entry.Dispose();
        }
    }
}

using CacheGrid.Contracts;
using CacheGrid.Engine;
using CacheGrid.Node.Store;
using CacheGrid.Platform;
using CacheGrid.Site.Views;

namespace CacheGrid.Site.HandOver;

/// <summary>Gives out the entries of the slots that this node lost with the latest view. For any other epoch it has nothing.</summary>
internal sealed class ShareDonor(NodeShare share, NodeCache cache, SteadyClock clock)
{
    private const int NamesPerPage = 2048;
    private const int MaxReplyBytes = 1 << 20;

    public long[]? GetMarks(long epoch) => share.DepartingAt(epoch) is { } slots ? share.MarksOf(slots) : null;

    /// <summary>Some of the names that pass to the receiver.</summary>
    public ScanPage List(long epoch, string receiver, ulong cursor)
    {
        var view = share.Record.Latest;
        if (view.Epoch != epoch || share.DepartingAt(epoch) is not { } slots)
        {
            return new ScanPage(0, []);
        }

        var names = new List<byte[]>();
        cursor = cache.Scan(cursor, NamesPerPage, (in EntryView entry) =>
        {
            var slot = SiteView.SlotOf(entry.Name);
            if (slots[slot] && view.OwnerOf(slot)?.Silo == receiver)
            {
                names.Add(entry.Name.ToArray());
            }
        });
        return new ScanPage(cursor, [.. names]);
    }

    /// <summary>The entries of as many of the first names as fit in a reply, at least one. Null stands for an absent one.</summary>
    public EntryImage?[] Fetch(long epoch, byte[][] names)
    {
        var slots = share.DepartingAt(epoch);
        var copies = new List<EntryImage?>();
        for (var bytes = 0L; copies.Count < names.Length && bytes < MaxReplyBytes; bytes += copies[^1]?.Value.Length ?? 0)
        {
            var name = names[copies.Count];
            using var entry = cache.Open(name);
            var isLeft = slots?[SiteView.SlotOf(name)] == true && (entry.Exists || entry.IsStale);
            copies.Add(isLeft ? EntryImage.Of(entry.Entry, clock) : null);
        }

        // Had a later view given a slot back meanwhile, its entries would not be the ones that were left.
        return share.DepartingAt(epoch) is null ? new EntryImage?[names.Length] : [.. copies];
    }
}

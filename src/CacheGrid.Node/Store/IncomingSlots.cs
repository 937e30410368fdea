using System.Collections.Concurrent;
using CacheGrid.Contracts;

namespace CacheGrid.Node.Store;

/// <summary>
/// The receiving side of one hand-over. The donors' entries no longer change, but the names are live here, so a
/// donor's entry is taken only for a name that is not yet settled: neither fetched, written nor deleted by prefix.
/// A request for an absent, unsettled name first fetches it, so counters and conditions carry on where they were.
/// </summary>
/// <param name="epoch">The view in which the slots were gained.</param>
/// <param name="donors">By slot: its previous owner, or null if nothing is awaited.</param>
/// <param name="fetcher">Reaches the donors.</param>
internal sealed class IncomingSlots(long epoch, SiteMember?[] donors, IEntryFetcher fetcher)
{
    /// <summary>Bounds the memory at some 25 MB. Past it the hand-over is given up, which costs only misses.</summary>
    private const int MaxSettled = 500_000;
    private const int MaxPrefixes = 256;

    private readonly ConcurrentDictionary<ulong, bool> _settled = new();
    private readonly Lock _gate = new();
    private byte[][] _deletedPrefixes = [];
    private int _settledCount;

    public long Epoch => epoch;

    public SiteMember[] Donors { get; } = Distinct(donors);

    /// <summary>Whether the hand-over was given up to bound its memory.</summary>
    public bool HasOverflowed => Volatile.Read(ref _settledCount) >= MaxSettled;

    /// <inheritdoc cref="IEntryFetcher.FetchForAsync"/>
    public Task FetchForAsync(Operation[] batch) => fetcher.FetchForAsync(this, batch);

    public SiteMember? DonorOf(int slot) => Volatile.Read(ref donors[slot]);

    /// <summary>Call it under the entry's lock, like <see cref="Settle"/>.</summary>
    public bool Awaits(int slot, ulong hash) => DonorOf(slot) is not null && !_settled.ContainsKey(hash);

    public void Settle(int slot, ulong hash)
    {
        if (DonorOf(slot) is not null && _settled.TryAdd(hash, true) && Interlocked.Increment(ref _settledCount) == MaxSettled)
        {
            Array.Clear(donors);
        }
    }

    public bool IsDeleted(ReadOnlySpan<byte> name)
    {
        foreach (var prefix in Volatile.Read(ref _deletedPrefixes))
        {
            if (name.StartsWith(prefix))
            {
                return true;
            }
        }

        return false;
    }

    public void DeletePrefix(byte[] prefix)
    {
        lock (_gate)
        {
            Volatile.Write(ref _deletedPrefixes, _deletedPrefixes.Length < MaxPrefixes ? [.. _deletedPrefixes, prefix] : [[]]);
        }
    }

    /// <summary>Nothing more is awaited or taken from this donor.</summary>
    public void Finish(SiteMember donor)
    {
        for (var slot = 0; slot < donors.Length; slot++)
        {
            if (DonorOf(slot) == donor)
            {
                Volatile.Write(ref donors[slot], null);
            }
        }
    }

    private static SiteMember[] Distinct(SiteMember?[] donors)
    {
        List<SiteMember> distinct = [];
        foreach (var donor in donors)
        {
            if (donor is not null && !distinct.Contains(donor))
            {
                distinct.Add(donor);
            }
        }

        return [.. distinct];
    }
}

/// <summary>Brings entries from the nodes that owned their names before.</summary>
internal interface IEntryFetcher
{
    /// <summary>Fetches the awaited names of a batch. One that does not come in time counts as absent from then on.</summary>
    Task FetchForAsync(IncomingSlots incoming, Operation[] batch);
}

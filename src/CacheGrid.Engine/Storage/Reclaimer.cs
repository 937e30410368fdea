using System.Runtime.CompilerServices;
using CacheGrid.Engine.Memory;
using CacheGrid.Engine.Shares;

namespace CacheGrid.Engine.Storage;

/// <summary>The memory that a write is about to take.</summary>
/// <param name="SizeClass">Of its record's slot, or <see cref="NoSlot"/>.</param>
/// <param name="ChainedLength">The bytes that go into pieces.</param>
/// <param name="Growth">By how much its app's use rises.</param>
internal readonly record struct Need(int SizeClass, int ChainedLength, int Growth)
{
    public const int NoSlot = -1;
}

/// <summary>
/// Frees memory for a write: by closing gaps if it can, else by evicting from the app that the lender names.
/// </summary>
/// <remarks>
/// Most evictions are in the writer's shard, and free just the slot it needs. A hash gives all shards about as many
/// entries, so one with clearly more is keeping worse ones and gives way; that also spreads the cost of a large value.
/// A writer holds its own lock and only ever tries the others, so writers cannot deadlock.
/// </remarks>
internal sealed class Reclaimer(PagePool pool, Shard[] shards, Lender<AppStore> lender, int maxValueBytes)
{
    private const int EvictionsBetweenComparisons = 16;

    // After this many rounds of finding other shards locked, a writer suspects that their holders are waiting too.
    private const int MaxSpins = 30;

    // A large value takes milliseconds to write or to free, and a wrong suspicion costs other apps as much as its size.
    private const int LargeBytes = 64 << 10;
    private const int MaxSpinsWhenLarge = (2 * MaxSpins) + 100;

    private int _waitingWriters;
    private int _largeClaims;
    private int _saving;

    private enum Outcome
    {
        Freed,
        Locked,
        Nothing,
    }

    /// <summary>The largest value that it can always make room for.</summary>
    public int MaxValueBytes => maxValueBytes;

    /// <summary>Whether an app may have an entry of this size. One of up to a page is not refused for want of a share.</summary>
    [MethodImpl(MethodImplOptions.AggressiveInlining)]
    public bool Admits(AppStore app, int size) =>
        size <= app.Share.Max && (size <= pool.PageBytes || size <= app.Share.Guaranteed || lender.HasRoomFor(app, size));

    /// <summary>Whether an app that may not evict everything can take a write that adds this much.</summary>
    /// <param name="app">The writer.</param>
    /// <param name="growth">Beyond the permanent entry that it replaces, if any.</param>
    /// <param name="permanent">Whether the new entry is. Those leave a little for gaps in pages, and for the others.</param>
    public bool FitsBesidePermanent(AppStore app, int growth, bool permanent)
    {
        const int SpareParts = 16;
        lender.Refresh();
        var limit = app.Share.PermanentLimit;
        return app.Share.Permanent + growth <= (permanent ? limit - (limit / SpareParts) : limit);
    }

    /// <summary>Whether the app could add this much without evicting entries of its own.</summary>
    public bool HasFreeRoom(AppStore app, int size)
    {
        // A full node has a few pages between uses, and gaps that belong to no app.
        const double ClearlyBelowShare = 0.9;
        var (share, freeBytes) = (app.Share, (long)(pool.Unclaimed - shards.Length) * pool.PageBytes);
        return share.Used + size <= share.Max && (size <= freeBytes || share.Used + size <= share.Guaranteed * ClearlyBelowShare);
    }

    /// <summary>Leaves the heap with the free slots or credit for the write. Any record or table of the shard may move.</summary>
    /// <returns>False if there is nothing left to evict.</returns>
    [MethodImpl(MethodImplOptions.AggressiveInlining)]
    public bool MakeRoom(Partition writer, in Need need, long now)
    {
        var share = writer.App.Share;
        if (share.Max != long.MaxValue)
        {
            KeepUnderMax(writer, need.Growth, now);
        }

        return (PagesFor(writer.Shard, need) == 0 && !pool.IsOverLimit) || Claim(writer, need, now);
    }

    [MethodImpl(MethodImplOptions.AggressiveInlining)]
    public void ReturnCredit(Shard shard)
    {
        if (shard.Heap.Credit > 0)
        {
            pool.Unclaim(shard.Heap.Credit);
            shard.Heap.Credit = 0;
        }
    }

    /// <summary>Removals shrink buckets into other classes, and so can overdraw the pool while they leave gaps.</summary>
    public void Settle(Shard shard)
    {
        while (pool.IsOverLimit && shard.Heap.TryCompact())
        {
        }
    }

    /// <summary>
    /// For a caller that holds the lock of <paramref name="own"/>: one step towards a free page, for the node or for an app
    /// about to grow.
    /// </summary>
    public bool TryFree(Shard own, long now, AppStore? writer = null, int growth = 0) =>
        own.Heap.TryCompact() || FreeSome(own, lender.VictimFor(writer, growth), compare: true, now) == Outcome.Freed;

    /// <summary>For upkeep, which holds the lock of <paramref name="own"/>: evicts one of an app's entries.</summary>
    public bool TryEvict(Shard own, AppStore app, long now) => Evict(own, app, compare: true, now) == Outcome.Freed;

    [MethodImpl(MethodImplOptions.AggressiveInlining)]
    private static int PagesFor(Shard shard, in Need need)
    {
        var hasSlot = need.SizeClass == Need.NoSlot || shard.Heap.FreeSlots(need.SizeClass) > 0;
        var chainPages = need.ChainedLength > 0 ? shard.Chain.PagesFor(need.ChainedLength) : 0;
        return (hasSlot ? 0 : 1) + chainPages;
    }

    private static int CountIn(Shard shard, AppStore app) => app.Partitions[shard.Number]?.Table.Count ?? 0;

    /// <summary>Does one piece of work in a shard that is not the caller's, if its lock is free.</summary>
    private static Outcome Visit(Shard other, AppStore? victim, long now)
    {
        if (!other.Gate.TryEnter())
        {
            return Outcome.Locked;
        }

        try
        {
            var freed = !other.IsClosed
                && (victim is null ? other.Heap.TryCompact() : victim.Partitions[other.Number]?.TryEvict(now) == true);
            if (freed && victim is not null)
            {
                other.Heap.TryCompact();
            }

            return freed ? Outcome.Freed : Outcome.Nothing;
        }
        finally
        {
            other.Gate.Exit();
        }
    }

    /// <summary>After the maximum has been lowered, a write pays only for itself, and upkeep does the rest.</summary>
    private void KeepUnderMax(Partition writer, int growth, long now)
    {
        var share = writer.App.Share;
        writer.Publish();
        var target = Math.Max(share.Max, share.Used - growth) - growth;
        var shard = writer.Shard;
        for (var step = 0; share.Used > target && Evict(shard, writer.App, ShouldCompare(shard, step), now) == Outcome.Freed; step++)
        {
        }
    }

    private static bool ShouldCompare(Shard own, int step) => step > 0 || ++own.Rota.Evictions % EvictionsBetweenComparisons == 0;

    private bool Claim(Partition writer, in Need need, long now)
    {
        var own = writer.Shard;
        var (saving, waiting, large) = (false, false, need.ChainedLength >= LargeBytes);
        var (spinner, largeClaims) = (default(SpinWait), _largeClaims);
        try
        {
            for (var step = 0; ; step++)
            {
                // Small writes would take pages as fast as a large one frees them, so it may save up. Only one may,
                // or savers could hold all the memory between them and none have enough.
                var pages = PagesFor(own, need) - own.Heap.Credit;
                saving = saving || (pages > 1 && step > 0 && Interlocked.CompareExchange(ref _saving, 1, 0) == 0);
                own.Filling = large ? (writer.App, need.ChainedLength) : default;
                var claimed = pages > 0 ? pool.Claim(saving ? 1 : pages, pages) : 0;
                own.Heap.Credit += claimed;
                if (pages > 0 ? claimed == pages : !pool.IsOverLimit)
                {
                    if (large)
                    {
                        Interlocked.Increment(ref _largeClaims);
                    }

                    return true;
                }

                own.Filling = saving ? own.Filling : default;
                var growth = need.Growth + (large ? FillingBeside(writer) : 0);
                var outcome = own.Heap.TryCompact()
                    ? Outcome.Freed
                    : FreeSome(own, lender.VictimFor(writer.App, growth), ShouldCompare(own, step), now);
                if (outcome == Outcome.Freed)
                {
                    continue;
                }

                if (outcome == Outcome.Nothing && (saving || Volatile.Read(ref _saving) == 0) && spinner.Count > MaxSpins)
                {
                    ReturnCredit(own);
                    own.Filling = default;
                    return false;
                }

                if (!waiting)
                {
                    waiting = true;
                    Interlocked.Increment(ref _waitingWriters);
                }

                // It is no stalemate while other large writes get through.
                if (large && Volatile.Read(ref _largeClaims) is var claims && claims != largeClaims)
                {
                    (spinner, largeClaims) = (default, claims);
                }

                var maySpin = spinner.Count <= (large ? MaxSpinsWhenLarge : MaxSpins);
                if (maySpin || Volatile.Read(ref _waitingWriters) == 1 || !EvictAnyHere(own, now))
                {
                    spinner.SpinOnce(sleep1Threshold: 2 * MaxSpins);
                }
            }
        }
        finally
        {
            if (saving)
            {
                Volatile.Write(ref _saving, 0);
            }

            if (waiting)
            {
                Interlocked.Decrement(ref _waitingWriters);
            }
        }
    }

    /// <summary>The bytes that the writer's app is writing in other shards, which its use does not show yet.</summary>
    private long FillingBeside(Partition writer)
    {
        var bytes = 0L;
        foreach (var shard in shards)
        {
            bytes += shard != writer.Shard && shard.Filling.App == writer.App ? shard.Filling.Bytes : 0;
        }

        return bytes;
    }

    private Outcome FreeSome(Shard own, AppStore victim, bool compare, long now)
    {
        if (compare && shards[own.Rota.Peer] is var peer && peer != own && peer.Heap.HasSurplus && Visit(peer, null, now) == Outcome.Freed)
        {
            return Outcome.Freed;
        }

        var outcome = Evict(own, victim, compare, now);
        if (outcome == Outcome.Nothing)
        {
            // The victim is empty, as when a value is larger than its app's share: the others give way, fullest first.
            foreach (var app in lender.ByExcess())
            {
                if ((outcome = Evict(own, app, compare, now)) != Outcome.Nothing)
                {
                    break;
                }
            }
        }

        for (var number = 0; outcome == Outcome.Nothing && number < shards.Length; number++)
        {
            outcome = shards[number] == own ? outcome : Visit(shards[number], null, now);
        }

        return outcome;
    }

    private Outcome Evict(Shard own, AppStore victim, bool compare, long now)
    {
        if (compare && shards.Length > 1)
        {
            var (peer, mine) = (shards[own.Rota.Peer], CountIn(own, victim));
            if (CountIn(peer, victim) > mine + (mine / 8) + 1 && Visit(peer, victim, now) == Outcome.Freed)
            {
                return Outcome.Freed;
            }

            own.Rota.Peer = (own.Rota.Peer + 1) % shards.Length;
        }

        if (victim.Partitions[own.Number]?.TryEvict(now) == true)
        {
            return Outcome.Freed;
        }

        var outcome = Outcome.Nothing;
        for (var offset = 0; offset < shards.Length && outcome != Outcome.Freed; offset++)
        {
            var other = shards[(own.Rota.Peer + offset) % shards.Length];
            var holdsVictim = other != own && (CountIn(other, victim) > 0 || other.Filling.App == victim);
            if (holdsVictim && Visit(other, victim, now) is var visit && visit != Outcome.Nothing)
            {
                outcome = visit;
            }
        }

        return outcome;
    }

    /// <summary>Breaks a stalemate of writers that each want what is under another's lock.</summary>
    private bool EvictAnyHere(Shard own, long now)
    {
        foreach (var app in lender.ByExcess())
        {
            if (app.Partitions[own.Number]?.TryEvict(now) == true)
            {
                return true;
            }
        }

        return false;
    }
}

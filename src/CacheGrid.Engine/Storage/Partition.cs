using System.Runtime.CompilerServices;
using CacheGrid.Engine.Apps;
using CacheGrid.Engine.Entries;
using CacheGrid.Engine.Memory;
using CacheGrid.Engine.Policies.Eviction;
using CacheGrid.Engine.Policies.Families;
using CacheGrid.Engine.Policies.Tables;

namespace CacheGrid.Engine.Storage;

/// <summary>One app's entries in one shard, with their counters. Changed only under the shard's lock.</summary>
internal sealed unsafe class Partition
{
    /// <summary>About what its objects take on the managed heap.</summary>
    public const int ObjectBytes = 780;

    // Where entries are small, a full history would cost more hits than it wins.
    private const float HistoryShare = 0.025f;

    // The next record is likely to be written where the victim was.
    private const int RecordLines = 3;

    // A smaller partition cannot pay for learning its families, and spares them on trust.
    private const int BytesToWatch = 256 << 10;

    private MissWeights _missWeights;
    private PartitionCounters _counters;
    private long _recordBytes;
    private long _publishedBytes;

    public Partition(Shard shard, AppStore app)
    {
        Shard = shard;
        App = app;
        Ranking = new Ranking(shard.Heap, shard, shard.Sample);
        Table = Ranking.Table;
    }

    public Shard Shard { get; }

    public AppStore App { get; }

    public Ranking Ranking { get; }

    public EntryTable Table { get; }

    public ExpirySweep Expiry { get; } = new();

    public ref PartitionCounters Counters => ref _counters;

    public ref MissWeights MissWeights => ref _missWeights;

    public long Bytes => _recordBytes + Ranking.Bytes;

    /// <summary>The sum of <see cref="SizeOf"/> over its entries.</summary>
    public long EntryBytes => _recordBytes + ((long)Table.Count * Bucket.SlotBytes);

    public int HistoryNames => (int)Math.Min(Ranking.WantedHistory, _recordBytes * HistoryShare / History.BytesPerName) + 1;

    [MethodImpl(MethodImplOptions.AggressiveInlining)]
    public Slot Find(ReadOnlySpan<byte> name, uint key)
    {
        if (Table.Count > 0)
        {
            var bucket = Table.BucketOf(key);
            var tag = Bucket.TagOf(key);
            for (var index = bucket.IndexOf(tag, 0); index >= 0; index = bucket.IndexOf(tag, index + 1))
            {
                if (Shard.RecordOf(bucket.Handles[index]).Name.SequenceEqual(name))
                {
                    return new Slot(bucket, index);
                }
            }
        }

        return default;
    }

    /// <summary>The memory that an entry takes: its slots, and its place in the index.</summary>
    public int SizeOf(Record record) => SlotBytesOf(record) + Bucket.SlotBytes;

    /// <summary>Indexes a new record.</summary>
    public Slot Insert(ulong hash, Record record, int size, in Family family)
    {
        Account(size - Bucket.SlotBytes);
        Pace();
        var handle = Shard.Pool.HandleOf(record.Start);
        var slot = Ranking.Insert((uint)hash, handle, size, _missWeights.Of(hash), App.Policy.Current, family);
        _counters.Inserts++;
        return slot;
    }

    /// <summary>Makes an entry permanent or not, as its app's <c>evict</c> and its lifetime have it.</summary>
    [MethodImpl(MethodImplOptions.AggressiveInlining)]
    public void ApplyEvictRule(Slot slot, Record record)
    {
        if (App.Settings.Evict != EvictRule.All || slot.Marks.IsPermanent)
        {
            SetPermanent(slot, record, App.Settings.IsPermanent(record.ExpiresAt));
        }
    }

    /// <summary>Notes a change in the size of a present entry.</summary>
    public void Resize(Slot slot, int growth)
    {
        Account(growth);
        if (slot.Marks.IsPermanent)
        {
            App.Share.AddPermanent(growth);
        }
    }

    /// <summary>Notes a change in the bytes of its records, and now and then tells the app, which all shards share.</summary>
    [MethodImpl(MethodImplOptions.AggressiveInlining)]
    public void Account(long recordBytes)
    {
        _recordBytes += recordBytes;
        if (Math.Abs(Bytes - _publishedBytes) > App.Share.Tolerance)
        {
            Publish();
        }
    }

    public void Publish()
    {
        App.Share.AddUsed(Bytes - _publishedBytes);
        _publishedBytes = Bytes;
    }

    /// <summary>Evicts the entry that the app's expert chooses. Returns false if there is none but pinned or permanent ones.</summary>
    public bool TryEvict(long now)
    {
        var policy = App.Policy;
        Ranking.Sparing.MayWatch = _recordBytes >= BytesToWatch;
        var slot = Ranking.ChooseVictim(policy.Current, Shard.Pinned);
        if (!slot.Exists)
        {
            return false;
        }

        var hash = Shard.HashOf(slot.Handle);
        if (Shard.RecordOf(slot.Handle).DiesAt <= now)
        {
            Expire(slot, hash);
            return true;
        }

        if (slot.Marks.IsUnread)
        {
            _counters.EvictedUnread++;
            _counters.PutsEvictedUnread += Family.ArrivalOf(slot.Marks.Family) == Arrival.Fill ? 0 : 1;
        }

        Drop(slot, hash, remember: true);
        _counters.Evictions++;
        policy.OnEvict(hash);

        // A learned expert may count on its choice being evicted at once.
        if (!policy.HasLearners && Ranking.PlanVictim(policy.Current, Shard.Pinned) is not 0 and var next)
        {
            var record = Shard.Pool.AddressOf(next);
            CacheLine.Prefetch(record, RecordLines);
            CacheLine.Prefetch(Unsafe.AsPointer(ref Shard.Pool.StateOf(Shard.Pool.PageOf(record))));
        }

        return true;
    }

    public void Expire(Slot slot, ulong hash)
    {
        _counters.Expirations++;
        Remove(slot, hash, remember: true);
    }

    /// <param name="slot">The entry.</param>
    /// <param name="hash">Of its name.</param>
    /// <param name="remember">Whether to keep its uses in the history, as a name that is often read soon comes back.</param>
    public void Remove(Slot slot, ulong hash, bool remember)
    {
        Drop(slot, hash, remember);
        App.Policy.OnDelete(hash, held: true);
    }

    /// <summary>Hands an entry to another app, with its marks.</summary>
    public Slot MoveTo(Partition home, Slot slot, uint key)
    {
        var handle = slot.Handle;
        var record = Shard.RecordOf(handle);
        App.Policy.OnDelete(Shard.HashOf(handle), held: true);
        var isClaim = Sparing.HasFloor(slot.Marks);
        SetPermanent(slot, record, false);
        var marks = Ranking.Remove(slot);
        Account(-SlotBytesOf(record));
        home.Account(SlotBytesOf(record));
        home.Expiry.Watch(record.DiesAt);
        home.Pace();
        var moved = home.Table.Add(key, handle, marks.Shifted(Ranking.Now, home.Ranking.Now));
        if (isClaim)
        {
            home.Ranking.Claim(moved, Family.Claims);
        }

        home.ApplyEvictRule(moved, record);
        return moved;
    }

    /// <summary>The record is about to be dropped or replaced.</summary>
    [MethodImpl(MethodImplOptions.AggressiveInlining)]
    public void NoteEnd(Record record) => _counters.PrefetchesWasted += (record.Flags & EntryFlags.Prefetched) != 0 ? 1 : 0;

    private void Pace()
    {
        var capacity = float.MaxNative((float)App.Share.Reach / App.Partitions.Length, Bytes);
        Ranking.Pace(capacity / (Bytes + Bucket.SlotBytes) * (Table.Count + 1), capacity, App.Partitions.Length);
    }

    private void SetPermanent(Slot slot, Record record, bool permanent)
    {
        if (permanent != slot.Marks.IsPermanent)
        {
            Ranking.SetPermanent(slot, permanent);
            App.Share.AddPermanent(permanent ? SizeOf(record) : -SizeOf(record));
        }
    }

    private int SlotBytesOf(Record record) =>
        Shard.Heap.SizeOf(Shard.Heap.ClassOf(record.Start)) + (record.IsChained ? Shard.Chain.BytesFor(record.ChainedLength) : 0);

    private void Drop(Slot slot, ulong hash, bool remember)
    {
        var record = Shard.RecordOf(slot.Handle);
        var bytes = SlotBytesOf(record);
        NoteEnd(record);
        if (slot.Marks.IsPermanent)
        {
            SetPermanent(slot, record, false);
        }

        if (record.IsChained)
        {
            Shard.Chain.Free(record);
        }

        Shard.Heap.FreeSlot(record.Start);
        if (remember)
        {
            _counters.Remembered++;
            Ranking.Evict(slot, (uint)hash, HistoryNames);
        }
        else
        {
            Ranking.Remove(slot);
        }

        Account(-bytes);
    }
}

internal struct PartitionCounters
{
    public long Hits;
    public long Misses;
    public long Inserts;
    public long Evictions;
    public long EvictedUnread;
    public long PutsEvictedUnread;
    public long Expirations;

    /// <summary>Names put into the history, whatever removed them.</summary>
    public long Remembered;
    public long PrefetchesUsed;
    public long PrefetchesWasted;
}

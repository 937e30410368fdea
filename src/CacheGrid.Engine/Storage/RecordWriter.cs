using CacheGrid.Engine.Entries;
using CacheGrid.Engine.Memory;
using CacheGrid.Engine.Policies.Experts;
using CacheGrid.Engine.Policies.Tables;

namespace CacheGrid.Engine.Storage;

/// <summary>Writes one name's record under its shard's lock, making room first.</summary>
internal readonly unsafe ref struct RecordWriter(Partition partition, ReadOnlySpan<byte> name, ulong hash, long now)
{
    private readonly ReadOnlySpan<byte> _name = name;

    private Shard Shard => partition.Shard;

    /// <summary>Returns the entry's size, or 0 if it was not stored.</summary>
    /// <param name="slot">Where the name is, if anywhere; afterwards, where it is then.</param>
    /// <param name="value">At most a quarter of the memory.</param>
    /// <param name="info">Kept with the value.</param>
    /// <param name="contentType">Kept with the value; may be empty.</param>
    /// <param name="extra">Bytes of the caller's own; may be empty.</param>
    public int Put(ref Slot slot, ReadOnlySpan<byte> value, in EntryInfo info, ReadOnlySpan<byte> contentType, ReadOnlySpan<byte> extra)
    {
        var shard = Shard;
        var chained = shard.Chain.ChainedLength(value.Length);
        var type = shard.Types.CodeOf(contentType);
        var parts = new RecordParts
        {
            Name = _name,
            Tail = value[chained..],
            ChainedLength = chained,
            TypeCode = type,
            Form = type == ContentTypes.Stored || !extra.IsEmpty ? RecordForm.Extended : Record.FormFor(info),
            StoredType = type == ContentTypes.Stored ? contentType : default,
            Extra = extra,
        };
        var sizeClass = shard.Pool.Classes.Of(SlotKind.Record, Record.BytesFor(parts));
        var size = shard.Heap.SizeOf(sizeClass) + (chained > 0 ? shard.Chain.BytesFor(chained) : 0) + Bucket.SlotBytes;
        if (!shard.Reclaimer.Admits(partition.App, size))
        {
            return 0;
        }

        var inserted = !slot.Exists;
        var record = inserted ? Allocate(sizeClass, chained, size) : Reallocate(ref slot, sizeClass, chained, size);
        if (record.Start == null)
        {
            return 0;
        }

        record.Write(parts, info);
        if (chained > 0)
        {
            shard.Chain.Write(record, value[..chained]);
        }

        shard.Reclaimer.ReturnCredit(shard);
        slot = inserted ? partition.Insert(hash, record, size) : slot;
        shard.Filling = default;
        partition.Expiry.Watch(record.DiesAt);
        Teach(size, contentType, inserted);
        return size;
    }

    /// <summary>Changes the info of the record in the slot, which may move.</summary>
    public void Update(ref Slot slot, in EntryInfo info)
    {
        var record = Shard.RecordOf(slot.Handle);
        if (Record.FormFor(info) is var form && form > record.Form)
        {
            // If no room can be made the slot is overdrawn, since an update must not fail.
            var sizeClass = Shard.Pool.Classes.Of(SlotKind.Record, Record.BytesFor(PartsOf(record, form)));
            var oldSize = partition.SizeOf(record);
            var growth = Shard.Heap.SizeOf(sizeClass) - Shard.Heap.SizeOf(Shard.Heap.ClassOf(record.Start));
            MakeRoomBeside(ref slot, new Need(sizeClass, 0, growth));
            var old = Shard.RecordOf(slot.Handle);
            record = new Record(Shard.Heap.AllocateSlot(sizeClass));
            record.Write(PartsOf(old, form), info);
            if (old.IsChained)
            {
                record.FirstPiece = old.FirstPiece;
                Shard.Chain.RecordMoved(record);
            }

            Shard.Heap.FreeSlot(old.Start);
            Shard.Reclaimer.ReturnCredit(Shard);
            slot.Handle = Shard.Pool.HandleOf(record.Start);
            partition.Account(partition.SizeOf(record) - oldSize);
        }

        record.SetInfo(info);
        partition.Expiry.Watch(record.DiesAt);
    }

    private static RecordParts PartsOf(Record record, RecordForm form) =>
        new() { Name = record.Name, Tail = record.Tail, ChainedLength = record.ChainedLength, TypeCode = record.TypeCode, Form = form };

    private Record Allocate(int sizeClass, int chained, int size)
    {
        var hasRoom = Shard.Reclaimer.MakeRoom(partition, new Need(sizeClass, chained, size), now);
        return hasRoom ? new Record(Shard.Heap.AllocateSlot(sizeClass)) : default;
    }

    /// <summary>The old record stays indexed while room is made, so the name keeps its marks; only its pieces go first.</summary>
    private Record Reallocate(ref Slot slot, int sizeClass, int chained, int size)
    {
        var shard = Shard;
        var record = shard.RecordOf(slot.Handle);
        var growth = size - partition.SizeOf(record);
        var keepsSlot = shard.Heap.ClassOf(record.Start) == sizeClass;
        if (record.IsChained)
        {
            shard.Chain.Free(record);
        }

        if (!keepsSlot || chained > 0)
        {
            if (!MakeRoomBeside(ref slot, new Need(keepsSlot ? Need.NoSlot : sizeClass, chained, growth)))
            {
                partition.Remove(slot, hash, remember: true);
                slot = default;
                return default;
            }

            record = shard.RecordOf(slot.Handle);
        }

        partition.NoteEnd(record);
        if (!keepsSlot)
        {
            shard.Heap.FreeSlot(record.Start);
            record = new Record(shard.Heap.AllocateSlot(sizeClass));
            slot.Handle = shard.Pool.HandleOf(record.Start);
        }

        partition.Ranking.Rewrite(slot, size);
        if (growth != 0)
        {
            partition.Account(growth);
        }

        return record;
    }

    private bool MakeRoomBeside(ref Slot slot, in Need need)
    {
        Shard.Pinned = slot.Handle;
        var made = Shard.Reclaimer.MakeRoom(partition, need, now);
        slot = partition.Table.Locate((uint)hash, Shard.Pinned);
        Shard.Pinned = 0;
        return made;
    }

    private void Teach(int size, ReadOnlySpan<byte> contentType, bool inserted)
    {
        // Upkeep fits the policy too, but a cache can fill, or its sizes change, between two rounds of that.
        const int InsertsBetweenFits = 1024;
        var inserts = partition.Counters.Inserts;
        if (inserted && (inserts % InsertsBetweenFits == 0 || long.IsPow2(inserts)))
        {
            partition.App.FitPolicy();
        }

        var policy = partition.App.Policy;
        if (policy.Watches(hash))
        {
            policy.OnPut(new Access(hash, size, _name, contentType, partition.MissWeights.Of(hash)), inserted);
        }
    }
}

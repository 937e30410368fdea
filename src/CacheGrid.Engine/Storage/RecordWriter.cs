using CacheGrid.Engine.Apps;
using CacheGrid.Engine.Entries;
using CacheGrid.Engine.Memory;
using CacheGrid.Engine.Policies.Experts;
using CacheGrid.Engine.Policies.Families;
using CacheGrid.Engine.Policies.Tables;

namespace CacheGrid.Engine.Storage;

/// <summary>Writes one name's record under its shard's lock, making room first.</summary>
internal readonly unsafe ref struct RecordWriter(Partition partition, ReadOnlySpan<byte> name, ulong hash, long now)
{
    /// <summary>The memory that the entry needs is held by permanent ones.</summary>
    public const int NoRoom = -1;

    private readonly ReadOnlySpan<byte> _name = name;

    private Shard Shard => partition.Shard;

    /// <summary>Returns the entry's size, 0 if it is too large, or <see cref="NoRoom"/>.</summary>
    /// <param name="slot">Where the name is, if anywhere; afterwards, where it is then.</param>
    /// <param name="value">At most a quarter of the memory.</param>
    /// <param name="info">Kept with the value.</param>
    /// <param name="contentType">Kept with the value; may be empty.</param>
    /// <param name="extra">Bytes of the caller's own; may be empty.</param>
    /// <param name="purpose">What the caller knows of the write.</param>
    public int Put(
        ref Slot slot,
        ReadOnlySpan<byte> value,
        in EntryInfo info,
        ReadOnlySpan<byte> contentType,
        ReadOnlySpan<byte> extra,
        PutPurpose purpose)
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

        var mayRefuse = partition.App.Settings.Evict != EvictRule.All;
        if (mayRefuse && purpose != PutPurpose.Move && !FitsBesidePermanent(slot, size, info.ExpiresAt))
        {
            return NoRoom;
        }

        var inserted = !slot.Exists;
        var record = inserted ? Allocate(sizeClass, chained, size) : Reallocate(ref slot, sizeClass, chained, size);
        if (record.Start == null)
        {
            return NoRoom;
        }

        record.Write(parts, info);
        if (chained > 0)
        {
            shard.Chain.Write(record, value[..chained]);
        }

        shard.Reclaimer.ReturnCredit(shard);
        if (inserted)
        {
            slot = partition.Insert(hash, record, size, Classify(size, info, purpose));
        }
        else if (purpose == PutPurpose.Claim && !slot.Marks.IsPermanent && !Sparing.HasFloor(slot.Marks))
        {
            partition.Ranking.Claim(slot, Classify(size, info, purpose));
        }

        partition.ApplyEvictRule(slot, record);
        shard.Filling = default;
        partition.Expiry.Watch(record.DiesAt);
        Teach(size, contentType, slot, inserted);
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
            partition.Resize(slot, partition.SizeOf(record) - oldSize);
        }

        record.SetInfo(info);
        partition.Expiry.Watch(record.DiesAt);
        var wasPermanent = slot.Marks.IsPermanent;
        partition.ApplyEvictRule(slot, record);

        // Locks and counters are often given their lifetime in a second step, and by then their family is forgotten.
        if (wasPermanent && !slot.Marks.IsPermanent)
        {
            partition.Ranking.Claim(slot, Family.Claims);
        }
    }

    private static RecordParts PartsOf(Record record, RecordForm form) =>
        new() { Name = record.Name, Tail = record.Tail, ChainedLength = record.ChainedLength, TypeCode = record.TypeCode, Form = form };

    private Family Classify(int size, in EntryInfo info, PutPurpose purpose)
    {
        var isFill = purpose == PutPurpose.Copy || info.Flags != EntryFlags.None || partition.MissWeights.Has(hash);
        var arrival = purpose == PutPurpose.Claim ? Arrival.Claim : isFill ? Arrival.Fill : Arrival.Put;
        return partition.App.Policy.Classify(_name, info.ExpiresAt == 0 ? 0 : info.ExpiresAt - now, size, arrival);
    }

    /// <summary>A write that adds nothing to the permanent entries always fits.</summary>
    private bool FitsBesidePermanent(Slot slot, int size, long expiresAt)
    {
        var growth = size - (slot.Exists && slot.Marks.IsPermanent ? partition.SizeOf(Shard.RecordOf(slot.Handle)) : 0);
        return growth <= 0 || Shard.Reclaimer.FitsBesidePermanent(partition.App, growth, partition.App.Settings.IsPermanent(expiresAt));
    }

    private Record Allocate(int sizeClass, int chained, int size)
    {
        var hasRoom = Shard.Reclaimer.MakeRoom(partition, new Need(sizeClass, chained, size), now);
        return hasRoom ? new Record(Shard.Heap.AllocateSlot(sizeClass)) : default;
    }

    /// <summary>The old record stays indexed while room is made, so the name keeps its marks; only its pieces go first.</summary>
    /// <remarks>A permanent entry must outlive a write that fails, so its pieces stay until there is room for the new ones.</remarks>
    private Record Reallocate(ref Slot slot, int sizeClass, int chained, int size)
    {
        var shard = Shard;
        var record = shard.RecordOf(slot.Handle);
        var growth = size - partition.SizeOf(record);
        var keepsSlot = shard.Heap.ClassOf(record.Start) == sizeClass;
        var isPermanent = slot.Marks.IsPermanent;
        if (record.IsChained && !isPermanent)
        {
            shard.Chain.Free(record);
        }

        if (!keepsSlot || chained > 0)
        {
            if (!MakeRoomBeside(ref slot, new Need(keepsSlot ? Need.NoSlot : sizeClass, chained, growth)))
            {
                if (!isPermanent)
                {
                    partition.Remove(slot, hash, remember: true);
                    slot = default;
                }

                return default;
            }

            record = shard.RecordOf(slot.Handle);
        }

        if (record.IsChained && isPermanent)
        {
            shard.Chain.Free(record);
        }

        partition.NoteEnd(record);
        if (!keepsSlot)
        {
            shard.Heap.FreeSlot(record.Start);
            record = new Record(shard.Heap.AllocateSlot(sizeClass));
            slot.Handle = shard.Pool.HandleOf(record.Start);
        }

        partition.Ranking.Rewrite(slot, (uint)hash, size);
        if (growth != 0)
        {
            partition.Resize(slot, growth);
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

    private void Teach(int size, ReadOnlySpan<byte> contentType, Slot slot, bool inserted)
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
            var weight = partition.MissWeights.Of(hash);
            var access = new Access(hash, size, _name, contentType, weight) { Family = slot.Marks.Family, IsSpared = slot.Marks.IsSpared };
            policy.OnPut(access, inserted);
        }
    }
}

using System.Runtime.CompilerServices;
using CacheGrid.Engine.Entries;
using CacheGrid.Engine.Policies.Tables;
using CacheGrid.Engine.Storage;

namespace CacheGrid.Engine;

/// <summary>A stored entry, valid only while its shard is locked and until the entry is next changed.</summary>
internal readonly ref struct EntryView(Partition partition, Record record, Slot slot)
{
    public ReadOnlySpan<byte> Name => record.Name;

    public EntryInfo Info => record.Info;

    public ReadOnlySpan<byte> ContentType =>
        record.TypeCode == ContentTypes.Stored ? record.StoredType : partition.Shard.Types[record.TypeCode];

    /// <summary>Bytes that the engine does not interpret, such as an origin's validators.</summary>
    public ReadOnlySpan<byte> Extra => record.Extra;

    /// <summary>Of the value.</summary>
    public int Length => record.ValueLength;

    /// <inheritdoc cref="Marks.Heat"/>
    public float Heat => slot.Marks.Heat(partition.Ranking.Now);

    /// <summary>
    /// Fills <paramref name="destination"/> from the value, starting at <paramref name="offset"/>, or copies up to the value's
    /// end.
    /// </summary>
    [MethodImpl(MethodImplOptions.AggressiveInlining)]
    public void CopyTo(int offset, Span<byte> destination)
    {
        if (record.IsChained)
        {
            ArgumentOutOfRangeException.ThrowIfGreaterThan((uint)offset, (uint)Length, nameof(offset));
            partition.Shard.Chain.Read(record, offset, destination);
        }
        else
        {
            var rest = record.Tail[offset..];
            rest[..Math.Min(rest.Length, destination.Length)].CopyTo(destination);
        }
    }

    public byte[] ToArray()
    {
        var value = GC.AllocateUninitializedArray<byte>(Length);
        CopyTo(0, value);
        return value;
    }
}

/// <summary>Runs under a shard's lock, so it must be quick and must not call the cache.</summary>
internal delegate bool EntryPredicate(ReadOnlySpan<byte> name, in EntryInfo info);

/// <summary>Runs under a shard's lock, so it must be quick and must not call the cache.</summary>
internal delegate void EntryVisitor(in EntryView entry);

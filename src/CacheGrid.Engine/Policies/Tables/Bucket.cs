using System.Numerics;
using System.Runtime.CompilerServices;
using System.Runtime.Intrinsics;
using CacheGrid.Engine.Memory;

namespace CacheGrid.Engine.Policies.Tables;

/// <summary>A count and a capacity, then three arrays: a 16-bit tag, a handle and the marks of each entry.</summary>
internal readonly unsafe struct Bucket(byte* block)
{
    public const int SlotBytes = sizeof(ushort) + sizeof(uint) + sizeof(ulong);

    /// <summary>Capacities are multiples of this.</summary>
    public const int Step = 4;

    private const int HeaderBytes = BlockList.HeaderBytes + (2 * sizeof(ushort));

    public byte* Block => block;

    public int Number => BlockList.NumberOf(block);

    public ref ushort Count => ref *(ushort*)(block + BlockList.HeaderBytes);

    public ref ushort Capacity => ref *(ushort*)(block + BlockList.HeaderBytes + sizeof(ushort));

    public ushort* Tags => (ushort*)(block + HeaderBytes);

    public uint* Handles => (uint*)(block + HeaderBytes + (Capacity * sizeof(ushort)));

    public Marks* Marks => (Marks*)(block + HeaderBytes + (Capacity * (sizeof(ushort) + sizeof(uint))));

    public int Bytes => BytesFor(Capacity);

    public static int BytesFor(int capacity) => HeaderBytes + (capacity * SlotBytes);

    public static ushort TagOf(uint key) => (ushort)(key >> 16);

    /// <summary>The first slot from <paramref name="start"/> on that has the tag, or -1.</summary>
    [MethodImpl(MethodImplOptions.AggressiveInlining)]
    public int IndexOf(ushort tag, int start)
    {
        // A load may run past the tags, but only into the same bucket's other arrays.
        int count = Count;
        for (; start < count; start += 16)
        {
            var matches = Vector256.IsHardwareAccelerated
                ? Vector256.Equals(Vector256.Load(Tags + start), Vector256.Create(tag)).ExtractMostSignificantBits()
                : MatchEight(tag, start) | (MatchEight(tag, start + 8) << 8);
            if (matches != 0)
            {
                var index = start + BitOperations.TrailingZeroCount(matches);
                return index < count ? index : -1;
            }
        }

        return -1;
    }

    [MethodImpl(MethodImplOptions.AggressiveInlining)]
    public void Append(ushort tag, uint handle, Marks marks)
    {
        int index = Count++;
        Tags[index] = tag;
        Handles[index] = handle;
        Marks[index] = marks;
    }

    public void AppendAll(Bucket other)
    {
        int start = Count, count = other.Count;
        new Span<ushort>(other.Tags, count).CopyTo(new Span<ushort>(Tags + start, count));
        new Span<uint>(other.Handles, count).CopyTo(new Span<uint>(Handles + start, count));
        new Span<Marks>(other.Marks, count).CopyTo(new Span<Marks>(Marks + start, count));
        Count += (ushort)count;
    }

    /// <summary>The last entry takes the slot.</summary>
    [MethodImpl(MethodImplOptions.AggressiveInlining)]
    public void RemoveAt(int index)
    {
        int last = --Count;
        Tags[index] = Tags[last];
        Handles[index] = Handles[last];
        Marks[index] = Marks[last];
    }

    private uint MatchEight(ushort tag, int start) =>
        Vector128.Equals(Vector128.Load(Tags + start), Vector128.Create(tag)).ExtractMostSignificantBits();
}

/// <summary>An entry's place in a table, valid until the table next gains or loses an entry. The default is no place.</summary>
internal readonly unsafe struct Slot(Bucket bucket, int index)
{
    public bool Exists => bucket.Block != null;

    public Bucket Bucket => bucket;

    public int Index => index;

    /// <summary>Where the table's owner keeps the entry. Never 0.</summary>
    public ref uint Handle => ref bucket.Handles[index];

    public ref Marks Marks => ref bucket.Marks[index];
}

using System.Numerics;
using System.Runtime.CompilerServices;
using System.Runtime.Intrinsics;
using CacheGrid.Engine.Memory;

namespace CacheGrid.Engine.Policies.Tables;

/// <summary>
/// Remembers evicted names in four bytes each: a 12-bit fingerprint and a <see cref="Marks.Summary"/>.
/// </summary>
/// <remarks>
/// A name belongs to one set of 16, which is one cache line and forgets its oldest. About one lookup in 250
/// matches another name's fingerprint, which only misleads the policy about that name. To grow, a block is copied,
/// since a fingerprint does not tell which half a name belongs to; the wrong copies age out.
/// </remarks>
internal sealed unsafe class History(IBlockHeap heap)
{
    public const int BlockBytes = 256;
    public const int BytesPerName = sizeof(uint);

    private const int Ways = 16;
    private const int HeaderWays = BlockList.HeaderBytes / BytesPerName;
    private const int NamesPerBlock = (BlockBytes / BytesPerName) - HeaderWays;
    private const uint SummaryMask = (1u << Marks.SummaryBits) - 1;

    private (uint Key, uint Name) _newest;

    public BlockList Blocks { get; } = new(heap);

    public int Capacity => Blocks.Count * NamesPerBlock;

    /// <summary>Whether it could lose a block and still have room for somewhat more than this many names.</summary>
    public bool Exceeds(int names) => Capacity - NamesPerBlock >= names + (names / 16);

    /// <summary>Moves one block towards room for this many names.</summary>
    public void Approach(int names)
    {
        if (Capacity < names)
        {
            var block = new Span<byte>(Blocks.Add(BlockBytes), BlockBytes)[BlockList.HeaderBytes..];
            if (Blocks.Count == 1)
            {
                block.Clear();
            }
            else
            {
                new Span<byte>(Blocks[LinearHashing.ParentOf(Blocks.Count - 1)], BlockBytes)[BlockList.HeaderBytes..].CopyTo(block);
            }
        }
        else if (Exceeds(names))
        {
            Blocks.RemoveLast(BlockBytes);
        }
    }

    /// <summary>The name waits outside its set until the next one comes, by when the set is in the processor's cache.</summary>
    public void Add(uint key, uint summary)
    {
        if (_newest.Name != 0 && Blocks.Count > 0)
        {
            var set = SetOf(_newest.Key, out var first);
            var names = new Span<uint>(set + first, Ways - first);
            names[..^1].CopyTo(names[1..]);
            names[0] = _newest.Name;
        }

        _newest = (key, FingerprintOf(key) | summary);
        Prefetch(key);
    }

    /// <summary>Looks a name up and forgets it.</summary>
    public bool TryTake(uint key, out uint summary) => TryFind(key, forget: true, out summary);

    public bool TryPeek(uint key, out uint summary) => TryFind(key, forget: false, out summary);

    /// <summary>Safe without the lock.</summary>
    [MethodImpl(MethodImplOptions.AggressiveInlining)]
    public void Prefetch(uint key) =>
        CacheLine.Prefetch(Blocks.Peek(LinearHashing.BucketOf(key >> 2, Blocks.Count)) + ((key & 3) * CacheLine.Bytes));

    private bool TryFind(uint key, bool forget, out uint summary)
    {
        summary = _newest.Name & SummaryMask;
        if (_newest.Key == key && _newest.Name != 0)
        {
            _newest = forget ? default : _newest;
            return true;
        }

        if (Blocks.Count == 0)
        {
            return false;
        }

        var set = SetOf(key, out var first);
        var fingerprint = Vector128.Create(FingerprintOf(key));
        var matches = 0u;
        for (var way = 0; way < Ways; way += Vector128<uint>.Count)
        {
            var stored = Vector128.Load(set + way) & Vector128.Create(~SummaryMask);
            matches |= Vector128.Equals(stored, fingerprint).ExtractMostSignificantBits() << way;
        }

        matches >>= first;
        if (matches == 0)
        {
            return false;
        }

        var found = first + BitOperations.TrailingZeroCount(matches);
        var older = new Span<uint>(set + found, Ways - found);
        summary = older[0] & SummaryMask;
        if (forget)
        {
            older[1..].CopyTo(older);
            older[^1] = 0;
        }

        return true;
    }

    /// <summary>Never 0, which marks an empty way.</summary>
    private static uint FingerprintOf(uint key) => Math.Max(key & ~SummaryMask, SummaryMask + 1);

    [MethodImpl(MethodImplOptions.AggressiveInlining)]
    private uint* SetOf(uint key, out int firstWay)
    {
        firstWay = (key & 3) == 0 ? HeaderWays : 0;
        return (uint*)Blocks[LinearHashing.BucketOf(key >> 2, Blocks.Count)] + ((key & 3) * Ways);
    }
}

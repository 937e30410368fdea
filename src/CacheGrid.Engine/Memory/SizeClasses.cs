using System.Numerics;
using System.Runtime.CompilerServices;

namespace CacheGrid.Engine.Memory;

/// <summary>What a slot holds, which says who must be told when it moves.</summary>
internal enum SlotKind
{
    Record,
    Piece,
    Block,
}

/// <summary>The slot sizes: for each number of slots to a page, the largest size that fits. Each kind has its own classes.</summary>
internal sealed class SizeClasses
{
    private const int MinSlotBytes = 24;

    private readonly int[] _sizes;
    private readonly byte[] _rankByUnits;
    private readonly int _unitShift;

    public SizeClasses(int pageBytes, int unit)
    {
        _unitShift = BitOperations.Log2((uint)unit);
        var slotsPerPage = Enumerable.Range(1, pageBytes / Math.Max(unit, MinSlotBytes));
        _sizes = [.. slotsPerPage.Select(slots => pageBytes / slots / unit * unit).Distinct().Order()];
        byte SmallestThatFits(int units) => (byte)Array.FindIndex(_sizes, size => size >= units * unit);
        _rankByUnits = [.. Enumerable.Range(0, (pageBytes / unit) + 1).Select(SmallestThatFits)];
    }

    public int Count => _sizes.Length * Enum.GetValues<SlotKind>().Length;

    /// <summary>The class of the smallest slot that holds the bytes, which are at most a page.</summary>
    [MethodImpl(MethodImplOptions.AggressiveInlining)]
    public int Of(SlotKind kind, int bytes) => ((int)kind * _sizes.Length) + _rankByUnits[(bytes + (1 << _unitShift) - 1) >> _unitShift];

    public int SizeOf(int sizeClass) => _sizes[sizeClass % _sizes.Length];

    public SlotKind KindOf(int sizeClass) => (SlotKind)(sizeClass / _sizes.Length);
}

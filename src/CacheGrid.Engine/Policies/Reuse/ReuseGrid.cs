using System.Numerics;
using System.Runtime.CompilerServices;
using CacheGrid.Engine.Policies.Tables;

namespace CacheGrid.Engine.Policies.Reuse;

/// <summary>
/// Sorts entries into cells: a kind, by the octaves of their last gap and of their uses, and a bin of age. An entry that
/// has been used only once has no gap, and its family is its kind.
/// </summary>
internal static class ReuseGrid
{
    public const int AgeBins = 32;
    public const int UseKinds = 6;
    public const int GapKinds = 15;
    public const int FirstFamilyKind = GapKinds * UseKinds;
    public const int Kinds = FirstFamilyKind + Marks.PermanentFamily + 1;
    public const int Cells = Kinds * AgeBins;

    // The code of 1.25 uses. Kinds are octaves from there, and the first takes in all below.
    private const int UsesBase = 272;
    private const int UsesShift = 6;
    private const int GapShift = 3;

    // A float's exponent and first bit of mantissa give two bins to an octave. Adding 2 makes the first bins one tick wide.
    private const int AgeShift = 22;
    private const int AgeOffset = 2;
    private const int FirstAgeBin = 256;

    /// <summary>In turns, where a bin starts.</summary>
    public static float AgeOf(int bin)
    {
        var ticks = BitConverter.Int32BitsToSingle((bin + FirstAgeBin) << AgeShift) - AgeOffset;
        return ticks / UseClock.TicksPerTurn;
    }

    [MethodImpl(MethodImplOptions.AggressiveInlining)]
    public static int BinOf(uint ticks) =>
        Math.Min((BitConverter.SingleToInt32Bits((int)ticks + AgeOffset) >> AgeShift) - FirstAgeBin, AgeBins - 1);

    [MethodImpl(MethodImplOptions.AggressiveInlining)]
    public static int CellOf(Marks marks, in Moment now)
    {
        var gap = Math.Clamp(((int)marks.GapCode >> GapShift) - 1, 0, GapKinds - 1);
        var uses = Math.Clamp(((int)(marks.Counts & Marks.UsesMask) - UsesBase) >> UsesShift, 0, UseKinds - 1);
        var kind = marks.GapCode == Marks.NoGap ? FirstFamilyKind + marks.Family : (gap * UseKinds) + uses;
        return (kind * AgeBins) + BinOf(marks.Ticks(now));
    }

    [MethodImpl(MethodImplOptions.AggressiveInlining)]
    public static Vector<int> CellOf(in MarksVector marks, in Moment now)
    {
        var gap = Below((marks.GapCode >> GapShift) - Vector<int>.One, GapKinds);
        var uses = Below(((marks.Counts & new Vector<int>((int)Marks.UsesMask)) - new Vector<int>(UsesBase)) >> UsesShift, UseKinds);
        var floatBits = Vector.AsVectorInt32(Vector.ConvertToSingle(marks.Ticks(now) + new Vector<int>(AgeOffset)));
        var age = Below((floatBits >> AgeShift) - new Vector<int>(FirstAgeBin), AgeBins);
        var isNew = Vector.Equals(marks.GapCode, new Vector<int>((int)Marks.NoGap));
        return (Vector.ConditionalSelect(isNew, marks.Family + new Vector<int>(FirstFamilyKind), (gap * UseKinds) + uses) * AgeBins) + age;
    }

    [MethodImpl(MethodImplOptions.AggressiveInlining)]
    private static Vector<int> Below(Vector<int> value, int limit) =>
        Vector.Min(Vector.Max(value, Vector<int>.Zero), new Vector<int>(limit - 1));
}

using System.Numerics;
using System.Runtime.CompilerServices;

namespace CacheGrid.Engine.Policies.Tables;

/// <summary>The <see cref="Marks"/> of as many entries as a vector has lanes, read by the same formulas.</summary>
internal readonly struct MarksVector
{
    [MethodImpl(MethodImplOptions.AggressiveInlining)]
    public MarksVector(ref Marks first)
    {
        ref var words = ref Unsafe.As<Marks, ulong>(ref first);
        var low = Vector.LoadUnsafe(ref words);
        var high = Vector.LoadUnsafe(ref words, (nuint)Vector<ulong>.Count);
        Times = Vector.AsVectorInt32(Vector.Narrow(low, high));
        Counts = Vector.AsVectorInt32(Vector.Narrow(low >> 32, high >> 32));
    }

    public Vector<int> Times { get; }

    public Vector<int> Counts { get; }

    /// <summary>All bits set in the lanes of entries that are no candidates.</summary>
    public Vector<int> IsShielded => (Times | (Times << 1)) >> 31;

    public Vector<int> GapCode => (Times >>> Marks.GapShift) & new Vector<int>((int)Marks.NoGap);

    public Vector<int> Family => (Counts >>> Marks.FamilyShift) & new Vector<int>((int)Marks.FamilyMask);

    public Vector<float> Gap => RoughLog.Exp2((Vector.ConvertToSingle(GapCode) * (1 / Marks.GapSteps)) + new Vector<float>(Marks.GapFloor));

    public Vector<float> LogWeight =>
        Vector.MinNative(Field(Counts >>> Marks.RecentShift, Marks.RecentMask) - new Vector<float>(Marks.OneRecentUse), Vector<float>.Zero)
        * (1 / Marks.RecentSteps);

    public Vector<float> LogSize => Field(Counts >>> Marks.SizeShift, Marks.SizeMask) * (1 / Marks.SizeSteps);

    [MethodImpl(MethodImplOptions.AggressiveInlining)]
    public Vector<int> Ticks(in Moment now) => (new Vector<int>((int)now.Tick) - Times) & new Vector<int>((int)Marks.TickMask);

    [MethodImpl(MethodImplOptions.AggressiveInlining)]
    public Vector<float> Age(in Moment now) => Vector.ConvertToSingle(Ticks(now)) * UseClock.Tick;

    [MethodImpl(MethodImplOptions.AggressiveInlining)]
    public Vector<float> LogUses(in Moment now) =>
        (Field(Counts, Marks.UsesMask) * (1 / Marks.UsesSteps)) + new Vector<float>(Marks.UsesFloor) - (Age(now) * now.UsesDecay);

    [MethodImpl(MethodImplOptions.AggressiveInlining)]
    public Vector<float> LogRecentUses(in Moment now) =>
        (Field(Counts >>> Marks.RecentShift, Marks.RecentMask) * (1 / Marks.RecentSteps)) + new Vector<float>(Marks.RecentFloor)
        - (Age(now) * Marks.RecentDecay);

    [MethodImpl(MethodImplOptions.AggressiveInlining)]
    public Vector<float> Credit(in Moment now) =>
        (Vector.ConvertToSingle(Counts >>> Marks.CreditShift) * (1 / Marks.CreditSteps)) - (Age(now) * Marks.CreditDrain);

    [MethodImpl(MethodImplOptions.AggressiveInlining)]
    private static Vector<float> Field(Vector<int> word, uint mask) => Vector.ConvertToSingle(word & new Vector<int>((int)mask));
}

using System.Numerics;
using System.Runtime.CompilerServices;
using CacheGrid.Engine.Policies.Tables;

namespace CacheGrid.Engine.Policies.Experts;

/// <summary>The time of the use before last, as in LRU-2.</summary>
internal readonly struct PreviousUse(float sizeWeight) : IScore
{
    [MethodImpl(MethodImplOptions.AggressiveInlining)]
    public float Of(Marks marks, in Moment now) =>
        marks.LogWeight - RoughLog.Log2(marks.Age(now) + marks.Gap) - (sizeWeight * marks.LogSize);

    [MethodImpl(MethodImplOptions.AggressiveInlining)]
    public Vector<float> Of(in MarksVector marks, in Moment now) =>
        marks.LogWeight - RoughLog.Log2(marks.Age(now) + marks.Gap) - (sizeWeight * marks.LogSize);
}

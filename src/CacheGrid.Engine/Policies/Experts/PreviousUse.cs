using System.Numerics;
using System.Runtime.CompilerServices;
using CacheGrid.Engine.Policies.Tables;

namespace CacheGrid.Engine.Policies.Experts;

/// <summary>The time of the use before last, as in LRU-2.</summary>
internal readonly struct PreviousUse(float sizeWeight) : IScore
{
    // Longer than any real gap, yet short enough for a float to keep the ages of entries used once apart.
    private const float Never = 4096;

    [MethodImpl(MethodImplOptions.AggressiveInlining)]
    public float Of(Marks marks, in Moment now) =>
        marks.LogWeight - RoughLog.Log2(marks.Age(now) + float.MinNative(marks.Gap, Never)) - (sizeWeight * marks.LogSize);

    [MethodImpl(MethodImplOptions.AggressiveInlining)]
    public Vector<float> Of(in MarksVector marks, in Moment now) =>
        marks.LogWeight - RoughLog.Log2(marks.Age(now) + Vector.MinNative(marks.Gap, new Vector<float>(Never)))
        - (sizeWeight * marks.LogSize);
}

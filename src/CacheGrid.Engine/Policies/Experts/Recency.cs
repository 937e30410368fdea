using System.Numerics;
using System.Runtime.CompilerServices;
using CacheGrid.Engine.Policies.Tables;

namespace CacheGrid.Engine.Policies.Experts;

/// <summary>The time of the last use.</summary>
internal readonly struct Recency(float sizeWeight) : IScore
{
    [MethodImpl(MethodImplOptions.AggressiveInlining)]
    public float Of(Marks marks, in Moment now) =>
        marks.LogWeight - RoughLog.Log2(marks.Age(now) + UseClock.Tick) - (sizeWeight * marks.LogSize);

    [MethodImpl(MethodImplOptions.AggressiveInlining)]
    public Vector<float> Of(in MarksVector marks, in Moment now) =>
        marks.LogWeight - RoughLog.Log2(marks.Age(now) + new Vector<float>(UseClock.Tick)) - (sizeWeight * marks.LogSize);
}

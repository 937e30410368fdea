using System.Numerics;
using System.Runtime.CompilerServices;
using System.Runtime.Intrinsics;
using System.Runtime.Intrinsics.X86;
using CacheGrid.Engine.Policies.Reuse;
using CacheGrid.Engine.Policies.Tables;

namespace CacheGrid.Engine.Policies.Experts;

/// <summary>The hits that an entry can be expected to earn in a turn, as the app's own traffic has shown.</summary>
internal readonly struct HitDensity(ReuseModel model, float sizeWeight) : IScore
{
    // A cell spans an octave of uses and thin ones are noisy, so the counts themselves have a say.
    private const float UsesWeight = 0.2f;
    private const float RecentUsesWeight = 0.1f;

    [MethodImpl(MethodImplOptions.AggressiveInlining)]
    public float Of(Marks marks, in Moment now)
    {
        var counts = (UsesWeight * marks.LogUses(now)) + (RecentUsesWeight * marks.LogRecentUses(now)) + marks.LogWeight;
        return model.LogWorth[ReuseGrid.CellOf(marks, now)] + counts - (sizeWeight * marks.LogSize);
    }

    [MethodImpl(MethodImplOptions.AggressiveInlining)]
    public Vector<float> Of(in MarksVector marks, in Moment now)
    {
        var counts = (UsesWeight * marks.LogUses(now)) + (RecentUsesWeight * marks.LogRecentUses(now)) + marks.LogWeight;
        return LookUp(model.LogWorth, ReuseGrid.CellOf(marks, now)) + counts - (sizeWeight * marks.LogSize);
    }

    [MethodImpl(MethodImplOptions.AggressiveInlining)]
    private static unsafe Vector<float> LookUp(float[] table, Vector<int> cells)
    {
        if (Avx2.IsSupported && Vector<int>.Count == Vector256<int>.Count)
        {
            fixed (float* start = table)
            {
                return Avx2.GatherVector256(start, cells.AsVector256(), sizeof(float)).AsVector();
            }
        }

        var values = Vector<float>.Zero;
        for (var lane = 0; lane < Vector<float>.Count; lane++)
        {
            values = values.WithElement(lane, table[cells[lane]]);
        }

        return values;
    }
}

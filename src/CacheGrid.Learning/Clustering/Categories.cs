using System.Numerics;
using System.Runtime.CompilerServices;
using System.Runtime.Intrinsics;

namespace CacheGrid.Learning.Clustering;

/// <summary>A point with eight categorical features, each a code that is only ever compared for equality.</summary>
[InlineArray(Count)]
internal struct Categories
{
    public const int Count = 8;

    private ushort _first;

    /// <summary>The number of features in which two points differ.</summary>
    [MethodImpl(MethodImplOptions.AggressiveInlining)]
    public static int Distance(in Categories one, in Categories other)
    {
        var matches = Vector128.Equals(Vector128.Create<ushort>(one), Vector128.Create<ushort>(other));
        return Count - BitOperations.PopCount(matches.ExtractMostSignificantBits());
    }
}

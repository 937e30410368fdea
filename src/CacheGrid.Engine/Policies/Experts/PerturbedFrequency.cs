using System.Numerics;
using System.Runtime.CompilerServices;
using CacheGrid.Engine.Policies.Tables;

namespace CacheGrid.Engine.Policies.Experts;

/// <summary>Follow the perturbed leader: uses plus noise, which is drawn anew at each use of the entry.</summary>
internal readonly struct PerturbedFrequency : IScore
{
    private const int Scramble = unchecked((int)0x9E3779B1);

    // Spreads an int evenly over half a use either way.
    private const float Noise = 0.5f / int.MaxValue;

    [MethodImpl(MethodImplOptions.AggressiveInlining)]
    public float Of(Marks marks, in Moment now) => RoughLog.Exp2(marks.LogUses(now)) + ((int)marks.Times * Scramble * Noise);

    [MethodImpl(MethodImplOptions.AggressiveInlining)]
    public Vector<float> Of(in MarksVector marks, in Moment now) =>
        RoughLog.Exp2(marks.LogUses(now)) + (Vector.ConvertToSingle(marks.Times * Scramble) * Noise);
}

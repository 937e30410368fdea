using System.Numerics;
using System.Runtime.CompilerServices;

namespace CacheGrid.Engine.Policies.Tables;

/// <summary>
/// Base-2 logarithms read from a float's bits: exact at powers of two, straight between them, and never off by more
/// than 0.09. They need only integer arithmetic, so scalar and vector code agree to the bit.
/// </summary>
internal static class RoughLog
{
    private const int One = 127 << 23;
    private const float Octave = 1 << 23;

    [MethodImpl(MethodImplOptions.AggressiveInlining)]
    public static float Log2(float value) => (BitConverter.SingleToInt32Bits(value) - One) * (1 / Octave);

    [MethodImpl(MethodImplOptions.AggressiveInlining)]
    public static Vector<float> Log2(Vector<float> value) =>
        Vector.ConvertToSingle(Vector.AsVectorInt32(value) - new Vector<int>(One)) * (1 / Octave);

    /// <summary>The inverse of <see cref="Log2(float)"/>, for logarithms below 127.</summary>
    [MethodImpl(MethodImplOptions.AggressiveInlining)]
    public static float Exp2(float log) =>
        BitConverter.Int32BitsToSingle(float.ConvertToIntegerNative<int>(float.MaxNative(log, -100) * Octave) + One);

    [MethodImpl(MethodImplOptions.AggressiveInlining)]
    public static Vector<float> Exp2(Vector<float> log) =>
        Vector.AsVectorSingle(Vector.ConvertToInt32Native(Vector.MaxNative(log, new Vector<float>(-100)) * Octave) + new Vector<int>(One));
}

using System.Numerics;
using System.Runtime.CompilerServices;
using System.Runtime.InteropServices;

namespace CacheGrid.Learning.Networks;

/// <summary>
/// Products of row-major matrices. A row-by-row product with TensorPrimitives spends its time loading and storing, so
/// this keeps a block of four rows by two vectors of the result in registers along the whole inner dimension.
/// </summary>
internal static class Matrices
{
    /// <summary>result[rows × columns] += a[rows × inner] · b[inner × columns].</summary>
    public static void AddProduct(ReadOnlySpan<float> a, ReadOnlySpan<float> b, Span<float> result, int rows, int inner, int columns) =>
        Multiply(a, inner, 1, b, result, rows, inner, columns);

    /// <summary>result[rows × columns] += a[inner × rows]ᵀ · b[inner × columns].</summary>
    public static void AddTransposedProduct(
        ReadOnlySpan<float> a, ReadOnlySpan<float> b, Span<float> result, int rows, int inner, int columns) =>
        Multiply(a, 1, rows, b, result, rows, inner, columns);

    public static void Transpose(ReadOnlySpan<float> source, Span<float> result, int rows, int columns)
    {
        for (var row = 0; row < rows; row++)
        {
            var values = source.Slice(row * columns, columns);
            for (var column = 0; column < values.Length; column++)
            {
                result[(column * rows) + row] = values[column];
            }
        }
    }

    [MethodImpl(MethodImplOptions.AggressiveOptimization)]
    private static void Multiply(
        ReadOnlySpan<float> a, int rowStep, int innerStep, ReadOnlySpan<float> b, Span<float> result, int rows, int inner, int columns)
    {
        // The slices are the only bounds checks: everything below stays inside them.
        ref var left = ref MemoryMarshal.GetReference(a[..checked(rows * inner)]);
        ref var right = ref MemoryMarshal.GetReference(b[..checked(inner * columns)]);
        ref var sums = ref MemoryMarshal.GetReference(result[..checked(rows * columns)]);
        var width = Vector<float>.Count;
        var blockRows = rows - (rows % 4);
        var blockColumns = columns - (columns % (2 * width));
        for (var row = 0; row < blockRows; row += 4)
        {
            for (var column = 0; column < blockColumns; column += 2 * width)
            {
                ref var block = ref Unsafe.Add(ref sums, (row * columns) + column);
                ref var rowsOfA = ref Unsafe.Add(ref left, row * rowStep);
                AddBlock(ref rowsOfA, rowStep, innerStep, ref Unsafe.Add(ref right, column), ref block, inner, columns);
            }
        }

        for (var row = 0; row < rows; row++)
        {
            var column = row < blockRows ? blockColumns : 0;
            for (; column <= columns - width; column += width)
            {
                var at = (nuint)((row * columns) + column);
                var sum = Vector.LoadUnsafe(ref sums, at);
                for (var k = 0; k < inner; k++)
                {
                    var factor = new Vector<float>(Unsafe.Add(ref left, (row * rowStep) + (k * innerStep)));
                    sum = Vector.MultiplyAddEstimate(factor, Vector.LoadUnsafe(ref right, (nuint)((k * columns) + column)), sum);
                }

                sum.StoreUnsafe(ref sums, at);
            }

            for (; column < columns; column++)
            {
                var sum = 0f;
                for (var k = 0; k < inner; k++)
                {
                    sum += Unsafe.Add(ref left, (row * rowStep) + (k * innerStep)) * Unsafe.Add(ref right, (k * columns) + column);
                }

                Unsafe.Add(ref sums, (row * columns) + column) += sum;
            }
        }
    }

    [MethodImpl(MethodImplOptions.AggressiveOptimization)]
    private static void AddBlock(ref float left, nint rowStep, nint innerStep, ref float right, ref float sums, nint inner, nint columns)
    {
        Vector<float> low0 = default, low1 = default, low2 = default, low3 = default;
        Vector<float> high0 = default, high1 = default, high2 = default, high3 = default;
        for (nint k = 0; k < inner; k++)
        {
            var low = Vector.LoadUnsafe(ref right, (nuint)(k * columns));
            var high = Vector.LoadUnsafe(ref right, (nuint)((k * columns) + Vector<float>.Count));
            ref var factors = ref Unsafe.Add(ref left, k * innerStep);
            Accumulate(factors, low, high, ref low0, ref high0);
            Accumulate(Unsafe.Add(ref factors, rowStep), low, high, ref low1, ref high1);
            Accumulate(Unsafe.Add(ref factors, 2 * rowStep), low, high, ref low2, ref high2);
            Accumulate(Unsafe.Add(ref factors, 3 * rowStep), low, high, ref low3, ref high3);
        }

        AddTo(ref sums, low0, high0);
        AddTo(ref Unsafe.Add(ref sums, columns), low1, high1);
        AddTo(ref Unsafe.Add(ref sums, 2 * columns), low2, high2);
        AddTo(ref Unsafe.Add(ref sums, 3 * columns), low3, high3);
    }

    [MethodImpl(MethodImplOptions.AggressiveInlining)]
    private static void Accumulate(float factor, Vector<float> low, Vector<float> high, ref Vector<float> lowSum, ref Vector<float> highSum)
    {
        var factors = new Vector<float>(factor);
        lowSum = Vector.MultiplyAddEstimate(factors, low, lowSum);
        highSum = Vector.MultiplyAddEstimate(factors, high, highSum);
    }

    [MethodImpl(MethodImplOptions.AggressiveInlining)]
    private static void AddTo(ref float sums, Vector<float> low, Vector<float> high)
    {
        (Vector.LoadUnsafe(ref sums) + low).StoreUnsafe(ref sums);
        (Vector.LoadUnsafe(ref sums, (nuint)Vector<float>.Count) + high).StoreUnsafe(ref sums, (nuint)Vector<float>.Count);
    }
}

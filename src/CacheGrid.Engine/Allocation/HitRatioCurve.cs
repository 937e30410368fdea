using System.Numerics;

namespace CacheGrid.Engine.Allocation;

/// <summary>
/// The hit ratio that each number of entries gives. It never falls. Its points are every size up to 32 and then
/// sixteen to each doubling; it is straight between them and level after the last.
/// </summary>
internal sealed class HitRatioCurve(float[] points)
{
    private const int StepBits = 4;

    /// <summary>Gains smaller than this are not worth memory, and are within the error of sampling.</summary>
    private const double Negligible = 0.002;

    public double Best => points[^1];

    /// <summary>The entries beyond which more gain next to nothing.</summary>
    public double Knee => EntriesFor(Best - Negligible);

    private int Length => points.Length;

    private float this[int point] => points[Math.Min(point, points.Length - 1)];

    /// <summary>The first point at or after a number of entries.</summary>
    public static int PointOf(long entries)
    {
        var shift = Math.Max(0, BitOperations.Log2((ulong)entries) - StepBits);
        return (shift << StepBits) + (int)((entries + (1L << shift) - 1) >> shift);
    }

    public static long EntriesOf(int point)
    {
        var shift = Math.Max(0, (point >> StepBits) - 1);
        return (long)(point - (shift << StepBits)) << shift;
    }

    public double At(double entries)
    {
        var point = PointOf((long)Math.Clamp(Math.Ceiling(entries), 1, 1e15));
        if (point >= points.Length)
        {
            return Best;
        }

        var before = EntriesOf(point - 1);
        return double.Lerp(points[point - 1], points[point], Math.Max(0, entries - before) / (EntriesOf(point) - before));
    }

    /// <summary>The fewest entries that give a hit ratio, or that give the best there is. At least 1.</summary>
    public double EntriesFor(double hitRatio)
    {
        var wanted = (float)Math.Min(hitRatio, Best);
        var point = points.AsSpan().BinarySearch(new AtLeast(wanted));
        point = ~point;
        if (point <= 1)
        {
            return 1;
        }

        var fraction = (wanted - points[point - 1]) / (points[point] - points[point - 1]);
        return double.Lerp(EntriesOf(point - 1), EntriesOf(point), fraction);
    }

    /// <summary>The curve a share of the way from this one to another.</summary>
    public HitRatioCurve Towards(HitRatioCurve other, double share)
    {
        var blend = new float[Math.Max(points.Length, other.Length)];
        for (var point = 1; point < blend.Length; point++)
        {
            blend[point] = Math.Max(blend[point - 1], float.Lerp(this[point], other[point], (float)share));
        }

        return new HitRatioCurve(blend);
    }

    /// <summary>
    /// The least concave curve that is nowhere below this one. Where LRU has a cliff, a policy that keeps some entries
    /// to the end and turns the rest away gets the straight line under it instead (Beckmann and Sanchez, 2015).
    /// </summary>
    public HitRatioCurve Hull()
    {
        Span<int> corners = stackalloc int[points.Length];
        corners[0] = 0;
        var last = 0;
        for (var point = 1; point < points.Length; point++)
        {
            while (last > 0 && Slope(corners[last - 1], corners[last]) <= Slope(corners[last], point))
            {
                last--;
            }

            corners[++last] = point;
        }

        var hull = new float[points.Length];
        for (var corner = 1; corner <= last; corner++)
        {
            var (from, to) = (corners[corner - 1], corners[corner]);
            for (var point = from + 1; point <= to; point++)
            {
                hull[point] = Math.Min(points[to], (float)(points[from] + (Slope(from, to) * (EntriesOf(point) - EntriesOf(from)))));
            }
        }

        return new HitRatioCurve(hull);
    }

    /// <summary>The largest difference between the curves at any size.</summary>
    public double DistanceTo(HitRatioCurve other)
    {
        var distance = 0f;
        for (var point = Math.Max(points.Length, other.Length) - 1; point > 0; point--)
        {
            distance = Math.Max(distance, Math.Abs(this[point] - other[point]));
        }

        return distance;
    }

    private double Slope(int from, int to) => (double)(points[to] - points[from]) / (EntriesOf(to) - EntriesOf(from));

    /// <summary>Never equal, so that a binary search ends at the first of several equal points.</summary>
    private readonly struct AtLeast(float wanted) : IComparable<float>
    {
        public int CompareTo(float other) => other >= wanted ? -1 : 1;
    }
}

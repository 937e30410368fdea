using CacheGrid.Engine.Prefetch.Tracking;

namespace CacheGrid.Engine.Prefetch.Context;

/// <summary>The likeliest names of one hour.</summary>
/// <param name="Names">In falling order of their expected arrivals.</param>
/// <param name="End">When the hour is over.</param>
/// <param name="MeanSize">Stands in for the size of a name that has never been cached.</param>
internal sealed record HourPlan(IReadOnlyList<LikelyName> Names, long End, int MeanSize)
{
    /// <summary>A name less likely than this is not worth a load, however much credit there is.</summary>
    public const float MinArrivals = 0.004f;

    public static HourPlan Empty { get; } = new([], 0, 1);

    public static List<LikelyName> Rank(ReadOnlySpan<float> forecast, Func<int, TrackedName> rowAt, int count)
    {
        var best = new PriorityQueue<int, float>();
        var bar = MinArrivals;
        for (var slot = 0; slot < forecast.Length; slot++)
        {
            if (forecast[slot] > bar)
            {
                best.Enqueue(slot, forecast[slot]);
                if (best.Count > count && best.TryDequeue(out _, out var dropped))
                {
                    bar = dropped;
                }
            }
        }

        var names = new List<LikelyName>(best.Count);
        while (best.TryDequeue(out var slot, out var arrivals))
        {
            names.Add(new(rowAt(slot), rowAt(slot).Hash, arrivals));
        }

        names.Reverse();
        return names;
    }
}

/// <param name="Row">The name's row, unless its hash has changed since.</param>
/// <param name="Hash">The name's hash.</param>
/// <param name="Arrivals">The arrivals expected in the hour.</param>
internal readonly record struct LikelyName(TrackedName Row, ulong Hash, float Arrivals);

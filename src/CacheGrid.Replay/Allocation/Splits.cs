using CacheGrid.Engine.Allocation;
using CacheGrid.Engine.Apps;

namespace CacheGrid.Replay.Allocation;

/// <summary>The arithmetic that allocators share.</summary>
internal static class Splits
{
    /// <summary>Shares in proportion to weights, as far as each app's minimum and maximum allow.</summary>
    public static long[] Proportional(IReadOnlyList<AppSettings> apps, IReadOnlyList<double> weights, long total)
    {
        var lightest = weights.Where(weight => weight > 0).DefaultIfEmpty(1).Min();
        double fits = 0, tooMuch = (total + 1) / lightest;
        for (var halving = 0; halving < 60; halving++)
        {
            var scale = (fits + tooMuch) / 2;
            (fits, tooMuch) = At(scale).Sum() <= total ? (scale, tooMuch) : (fits, scale);
        }

        return [.. At(fits)];

        IEnumerable<long> At(double scale) =>
            from app in apps.Index()
            let wanted = Math.Min(weights[app.Index] * scale, total)
            select (long)Math.Clamp(wanted, app.Item.MinMemory ?? 0, app.Item.MaxMemory ?? long.MaxValue);
    }

    /// <summary>The sizes that an app can be given: whole units within its bounds, the smallest first.</summary>
    public static long[] SizesFor(AppSettings app, long budget, long unit)
    {
        var (min, max) = (app.MinMemory ?? 0, TargetedShares.Limit(app, budget));
        var mostUnits = (int)Math.Max(1, (max + unit - 1) / unit);
        return [.. Enumerable.Range(1, mostUnits).Select(units => Math.Clamp(units * unit, min, Math.Max(min, max))).Distinct()];
    }

    /// <summary>
    /// The split with the least total shortfall, and of those the smallest. It gives the same answer as trying every
    /// combination, by keeping after each app only the splits that no smaller one matches.
    /// </summary>
    /// <returns>Null if even the smallest sizes do not fit.</returns>
    public static long[]? Best(IReadOnlyList<IReadOnlyList<(long Size, double Shortfall)>> choices, long budget)
    {
        List<Partial> front = [new Partial(0, 0, 0, null)];
        foreach (var sizes in choices)
        {
            var extended = front
                .SelectMany(
                    _ => sizes,
                    (before, app) => new Partial(before.Total + app.Size, before.Shortfall + app.Shortfall, app.Size, before))
                .Where(split => split.Total <= budget)
                .OrderBy(split => split.Total)
                .ThenBy(split => split.Shortfall)
                .ToList();
            front = [];
            foreach (var split in extended.Where(split => front.Count == 0 || split.Shortfall < front[^1].Shortfall - 1e-9))
            {
                front.Add(split);
            }
        }

        var best = new long[choices.Count];
        var last = front.LastOrDefault();
        for (var app = best.Length - 1; app >= 0 && last is not null; app--, last = last.Before)
        {
            best[app] = last.Size;
        }

        return front.Count > 0 ? best : null;
    }

    private sealed record Partial(long Total, double Shortfall, long Size, Partial? Before);
}

namespace CacheGrid.Engine.Shares;

/// <summary>Divides memory between apps.</summary>
internal static class ShareSplit
{
    /// <summary>
    /// Minimums come first, then what has been requested, and the apps without a request get equal shares of the rest,
    /// each within its bounds. Whichever of these does not fit is cut in proportion.
    /// </summary>
    /// <param name="total">The memory to divide.</param>
    /// <param name="apps">A negative request means none.</param>
    public static long[] Of(long total, IReadOnlyList<(long Min, long Max, long Requested)> apps)
    {
        var bounds = apps
            .Select(app => (Min: Math.Min(app.Min, Math.Min(app.Max, total)), Max: Math.Min(app.Max, total), app.Requested))
            .ToArray();
        long[] At(long level) => [.. bounds.Select(app => Math.Clamp(app.Requested < 0 ? level : app.Requested, app.Min, app.Max))];

        var least = At(0);
        var (minimums, requested) = (bounds.Sum(app => app.Min), least.Sum());
        if (minimums >= total)
        {
            return [.. bounds.Select(app => (long)((Int128)app.Min * total / Math.Max(1, minimums)))];
        }

        if (requested >= total)
        {
            long Cut(long aboveMinimum) => (long)((Int128)aboveMinimum * (total - minimums) / (requested - minimums));
            return [.. bounds.Select((app, index) => app.Min + Cut(least[index] - app.Min))];
        }

        var (low, high) = (0L, total);
        while (low < high)
        {
            var (middle, sum) = (high - ((high - low) / 2), 0L);
            foreach (var app in bounds)
            {
                sum += Math.Clamp(app.Requested < 0 ? middle : app.Requested, app.Min, app.Max);
            }

            (low, high) = sum <= total ? (middle, high) : (low, middle - 1);
        }

        return At(low);
    }
}

namespace CacheGrid.Engine.Allocation;

/// <summary>Divides memory between the apps that have targets. A pure function.</summary>
internal static class NimbleAllocator
{
    /// <summary>Moving memory evicts entries, so a new division must save this much of the total shortfall.</summary>
    private const double WorthMoving = 0.015;

    /// <param name="claims">One for each app.</param>
    /// <param name="budget">The sizes add up to no more, unless the minimums do.</param>
    /// <param name="unit">Sizes are multiples of it, except at their bounds.</param>
    public static long[] Divide(IReadOnlyList<Claim> claims, long budget, long unit)
    {
        var needs = StepDown(claims, 0, unit);
        if (needs.Sum() <= budget)
        {
            return needs;
        }

        var stepped = StepDownToFit(claims, needs, budget, unit);
        if (claims.Any(claim => claim.Measured is null))
        {
            return stepped;
        }

        // The density says how unsure a need is, not what a cut costs. Measured curves do, so they have the last word.
        var traded = ShortfallPlanner.Plan(claims, Floors(claims, budget, unit), needs, budget, unit);
        long[] current = [.. claims.Select((claim, app) => Math.Clamp(claim.Current ?? 0, claim.Min, needs[app]))];
        var best = Shortfall(claims, stepped) <= Shortfall(claims, traded) ? stepped : traded;
        var mayStay = claims.All(claim => claim.Current > 0) && current.Sum() <= budget;
        var stays = mayStay && Shortfall(claims, current) < Shortfall(claims, best) + WorthMoving;
        return Fill(stays ? current : best, needs, budget, unit);
    }

    private static double Shortfall(IReadOnlyList<Claim> claims, long[] sizes) =>
        claims.Select((claim, app) => Math.Max(0, claim.Target - claim.Measured!(sizes[app]))).Sum();

    private static long[] StepDown(IReadOnlyList<Claim> claims, double deviations, long unit)
    {
        var sizes = new long[claims.Count];
        for (var app = 0; app < sizes.Length; app++)
        {
            sizes[app] = claims[app].Round(Math.Exp(claims[app].Need.Mean - (deviations * claims[app].Need.Deviation)), unit);
        }

        return sizes;
    }

    /// <summary>The paper steps down by one deviation. This takes as many, or as few, as make the sizes fit.</summary>
    private static long[] StepDownToFit(IReadOnlyList<Claim> claims, long[] needs, long budget, long unit)
    {
        var sizes = Floors(claims, budget, unit);
        double tooFew = 0, enough = 1024;
        for (var halving = 0; halving < 20; halving++)
        {
            var deviations = (tooFew + enough) / 2;
            var trial = StepDown(claims, deviations, unit);
            (tooFew, enough, sizes) = trial.Sum() <= budget ? (tooFew, deviations, trial) : (deviations, enough, sizes);
        }

        return Fill(sizes, needs, budget, unit);
    }

    /// <summary>One unit each, as in the paper; if there are more apps than units, an equal part of what the minimums leave.</summary>
    private static long[] Floors(IReadOnlyList<Claim> claims, long budget, long unit)
    {
        long[] floors = [.. claims.Select(claim => claim.Round(0, unit))];
        var part = Math.Max(0, budget - claims.Sum(claim => claim.Min)) / claims.Count;
        return floors.Sum() <= budget ? floors : [.. claims.Select((claim, app) => Math.Min(floors[app], claim.Min + part))];
    }

    /// <summary>Hands the whole units that are left to the apps still short of their needs, in turn.</summary>
    private static long[] Fill(long[] sizes, long[] needs, long budget, long unit)
    {
        var left = budget - sizes.Sum();
        for (var wanting = sizes.Length; wanting > 0 && left >= unit;)
        {
            var part = Math.Max(1, left / unit / wanting) * unit;
            wanting = 0;
            for (var app = 0; app < sizes.Length && left >= part; app++)
            {
                var more = Math.Min(part, needs[app] - sizes[app]);
                (sizes[app], left) = (sizes[app] + more, left - more);
                wanting += more > 0 ? 1 : 0;
            }
        }

        return sizes;
    }
}

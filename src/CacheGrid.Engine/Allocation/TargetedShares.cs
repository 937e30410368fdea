using CacheGrid.Engine.Apps;

namespace CacheGrid.Engine.Allocation;

/// <summary>Turns apps' settings and measurements into claims.</summary>
internal static class TargetedShares
{
    /// <summary>What apps in use but without a share of their own keep between them, so that no target starves them.</summary>
    private const double KeptForOthers = 0.05;

    /// <summary>What is left for the apps that claim memory.</summary>
    public static long Budget(long memory, long othersMinimums, bool othersAreInUse) =>
        Math.Max(0, memory - Math.Max(othersMinimums, othersAreInUse ? (long)Math.Ceiling(memory * KeptForOthers) : 0));

    /// <summary>The most that an app can be given.</summary>
    public static long Limit(AppSettings app, long budget) => Math.Min(app.MaxMemory ?? long.MaxValue, budget);

    /// <summary>The claim of an app that has a target and has been measured.</summary>
    public static Claim ClaimOf(AppSettings app, AppDemand demand, AllocationModel? model, long budget, long? current) =>
        new(app.TargetHitRatio ?? 0, demand.Need(app.TargetHitRatio ?? 0, model), app.MinMemory ?? 0, Limit(app, budget))
        {
            // An app that nobody asks loses no hits, so it is the first to give way when targets do not fit.
            Measured = demand.IsIdle ? _ => 1 : demand.HitRatioAt,
            Current = current,
        };

    /// <summary>The claim of a new app. Cold shadows miss reads that come late, so a measurement can only raise its need.</summary>
    /// <param name="app">Has a target.</param>
    /// <param name="opening">Its traffic so far.</param>
    /// <param name="demand">Null until it has been measured.</param>
    /// <param name="model">Predicts the need.</param>
    /// <param name="budget">For all claims.</param>
    /// <param name="current">Its share now.</param>
    public static Claim ClaimOf(AppSettings app, Opening opening, AppDemand? demand, AllocationModel model, long budget, long? current)
    {
        var need = opening.Need(app.TargetHitRatio ?? 0, model);
        if (demand is null)
        {
            return new Claim(app.TargetHitRatio ?? 0, need, app.MinMemory ?? 0, Limit(app, budget));
        }

        var measured = ClaimOf(app, demand, model, budget, current);
        return need.Mean > measured.Need.Mean ? measured with { Need = need } : measured;
    }
}

using CacheGrid.Engine.Allocation;
using CacheGrid.Replay.Allocation;

namespace CacheGrid.Benchmarks.Nimble;

/// <summary>The paper's method alone: shares follow the model's densities, and no measured hit ratio corrects them.</summary>
internal sealed class ModelAloneAllocator(AllocationModel model) : IAllocator
{
    public long[] Divide(DividedNode node) =>
        node.SharesBy((apps, budget) => NimbleAllocator.Divide([.. apps.Select(app => ClaimOf(app, budget))], budget, node.Setup.Unit));

    private Claim ClaimOf(AppCache app, long budget)
    {
        var (settings, demand, target) = (app.Settings, app.Demand!, app.Settings.TargetHitRatio!.Value);
        var entries = model.Predict(demand.Features!.Value, target);
        var need = entries with { Mean = entries.Mean + Math.Log(demand.EntrySize) };
        return new Claim(target, need, settings.MinMemory ?? 0, TargetedShares.Limit(settings, budget));
    }
}

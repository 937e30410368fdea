namespace CacheGrid.Replay.Allocation;

/// <summary>The paper's baseline: shares in proportion to the rate at which each app's data arrives.</summary>
internal sealed class RateAllocator : IAllocator
{
    public long[] Divide(DividedNode node)
    {
        var unmeasured = node.Apps.Average(RateOf) ?? 1;
        var weights = node.Apps.Select(app => RateOf(app) ?? (app.IsInUse ? unmeasured : 0));
        return Splits.Proportional(node.Setup.Apps, [.. weights], node.Setup.Capacity);
    }

    private static double? RateOf(AppCache app) =>
        app.Demand!.Features is { } features ? features.ItemsPerSecond * app.Demand.EntrySize : null;
}

namespace CacheGrid.Engine.Allocation;

/// <summary>What a node has measured of one app, for people to read.</summary>
/// <param name="Features">Averaged over recent intervals.</param>
/// <param name="HitRatio">In the last interval that had gets.</param>
/// <param name="Curve">The hit ratio to expect at rising sizes.</param>
internal sealed record AppOutlook(TrafficFeatures Features, double HitRatio, IReadOnlyList<(long Bytes, double HitRatio)> Curve);

/// <summary>How an app's target stands after an allocation.</summary>
/// <param name="Reachable">
/// Whether any share that the app could be given, if no other app claimed it, meets the target; null if not known yet.
/// </param>
/// <param name="NeededBytes">For the target, or for the best hit ratio there is.</param>
internal sealed record TargetOutlook(bool? Reachable, long NeededBytes);

namespace CacheGrid.Engine.Allocation;

/// <summary>
/// An app's traffic averaged over recent intervals: more of them when each holds few gets. An interval whose curve is
/// much further from the average than usual is a change of traffic rather than noise, and starts the average afresh;
/// a run of intervals on one side of it is a drift, and shortens it (Trigg and Leach, 1967).
/// </summary>
internal sealed class SmoothedTraffic(TrafficSample first)
{
    private const double GetsToRemember = 8000;
    private const double MostIntervals = 20;

    private double? _usualDistance;
    private double _bias;
    private double _error;
    private int _intervals = 1;

    public HitRatioCurve Curve { get; private set; } = first.Curve;

    public TrafficCounts Counts { get; private set; } = first.Counts;

    public double EntrySize { get; private set; } = first.EntrySize;

    /// <summary>The sampled gets behind the average.</summary>
    public double Evidence { get; private set; } = first.SampledGets;

    /// <param name="sample">One interval.</param>
    /// <param name="entries">The size at which a drift matters.</param>
    /// <returns>The sample's share of the new average.</returns>
    public double Add(TrafficSample sample, double entries)
    {
        var error = sample.Curve.At(entries) - Curve.At(entries);
        (_bias, _error) = (double.Lerp(_bias, error, 0.25), double.Lerp(_error, Math.Abs(error), 0.25));
        var drift = Math.Pow(_bias / (_error + 1e-4), 4) / 2;

        var distance = Curve.DistanceTo(sample.Curve);
        var changed = distance > (3 * _usualDistance) + 0.05;
        _usualDistance = double.Lerp(_usualDistance ?? distance, changed ? 2 * _usualDistance!.Value : distance, 0.15);
        _intervals = changed ? 1 : _intervals + 1;

        // The first intervals, when the shadows are cold or the change is half done, fade faster than in a plain mean.
        var warmingShare = 2.0 / (_intervals + 1);
        var evidenceShare = Math.Clamp(sample.SampledGets / GetsToRemember, 1 / MostIntervals, 0.5);
        var share = Math.Max(Math.Max(warmingShare, drift), evidenceShare);
        Curve = Curve.Towards(sample.Curve, share);
        Counts = Counts.Towards(sample.Counts, share);
        EntrySize = double.Lerp(EntrySize, sample.EntrySize, share);
        Evidence = (Evidence * (1 - share)) + sample.SampledGets;
        return share;
    }
}

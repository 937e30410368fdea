using CacheGrid.Learning.Networks;

namespace CacheGrid.Engine.Allocation;

/// <summary>
/// What is known of one app's need for memory: the model's prediction, corrected by the shadows and by the real hit
/// ratio. Sizes are in the units of the app's share. For one thread, though any may feed <see cref="Shadows"/>.
/// </summary>
internal sealed class AppDemand(ShadowLadder shadows, long hits, long misses, long now)
{
    /// <summary>The sampled gets at which measurement and model count equally.</summary>
    private const double ModelWorthInGets = 50;

    // One interval's hit ratio scatters around the mean. Aim high enough that few fall more than the tolerance short,
    // as long as that costs little memory.
    private const double Tolerance = 0.02;
    private const double ScattersToCover = 3;
    private const double MostHeadroom = 1.15;

    /// <summary>A target that the curve misses by less than this counts as reachable.</summary>
    private const double ReachSlack = 0.005;

    /// <summary>In the first intervals the shadows are cold, and miss what they will later hit.</summary>
    private const int WarmingIntervals = 2;

    private const long IdleMilliseconds = 300_000;

    private readonly PolicyCorrection _correction = new();
    private (long Hits, long Gets, long Time) _start = (hits, hits + misses, now);
    private SmoothedTraffic? _traffic;
    private HitRatioCurve? _lastCurve;
    private (long Gets, long Time) _lastActive;
    private TrafficCounts _openingCounts;
    private long _intervals;
    private double _scatterSquared;
    private long _peak;
    private long _lastPeak;
    private long _evictions;

    // The logarithm of the measured need over the model's, and what that was learnt for.
    private double _modelError;
    private (AllocationModel? Model, double Target) _errorIsFor;
    private bool _hasNews;

    public ShadowLadder Shadows => shadows;

    /// <summary>Null until the app has had enough gets to measure, like <see cref="HitRatio"/>.</summary>
    public TrafficFeatures? Features => _traffic?.Counts.Features;

    /// <summary>In the last interval that had gets.</summary>
    public double? HitRatio { get; private set; }

    /// <summary>Whether it has had no get for five minutes.</summary>
    public bool IsIdle { get; private set; }

    public double EntrySize => Traffic.EntrySize;

    /// <summary>The size beyond which more gains next to nothing.</summary>
    public double Knee => _correction.ToRealEntries(Traffic.Curve.Knee) * EntrySize;

    private SmoothedTraffic Traffic => _traffic ?? throw new InvalidOperationException("The app has not been measured yet.");

    /// <summary>Call often. When entries expire, a share binds only at the peaks, and lending lets an app pass it.</summary>
    public void NoteUse(long used) => _peak = Math.Max(_peak, used);

    /// <summary>An app that evicts is getting all that its share gives, even if gaps between entries leave it using less.</summary>
    public void NoteEvictions(long total, long share)
    {
        NoteUse(total > _evictions ? share : 0);
        _evictions = total;
    }

    /// <summary>Ends an interval, given the app's running totals, and offers what it taught as training rows.</summary>
    /// <returns>False if there were too few gets to measure; they then count towards the next interval.</returns>
    public bool EndInterval(long totalHits, long totalMisses, long time, TrainingRows? rows)
    {
        var gets = totalHits + totalMisses;
        _lastActive = gets == _lastActive.Gets ? _lastActive : (gets, time);
        IsIdle = time - _lastActive.Time >= IdleMilliseconds;
        if (shadows.TakeSample(totalHits - _start.Hits, gets - _start.Gets, _peak, time, SecondsUntil(time)) is not { } sample)
        {
            return false;
        }

        _openingCounts = _openingCounts.Plus(sample.Counts);

        // A cache that shrinks loses at once, but one that grows has to fill first.
        var used = Math.Min(_peak, _lastPeak == 0 ? _peak : ((3 * _peak) + _lastPeak) / 4);
        var entries = Math.Max(used / sample.EntrySize, 1);
        var share = 1.0;
        if (_traffic is null)
        {
            _traffic = new SmoothedTraffic(sample);
        }
        else
        {
            // Scatter is read from one interval to the next at the same size, which leaves out drift and resizing.
            var shadowEntries = _correction.ToShadowEntries(entries);
            var step = sample.Curve.At(shadowEntries) - _lastCurve!.At(shadowEntries);
            share = _traffic.Add(sample, shadowEntries);
            if (share < 1 && _intervals > WarmingIntervals)
            {
                _scatterSquared = double.Lerp(_scatterSquared, step * step / 2, Math.Max(0.1, 1.0 / (_intervals - WarmingIntervals)));
            }
        }

        (_lastCurve, _intervals) = (sample.Curve, _intervals + 1);

        _correction.Add(sample, entries, Math.Max(share, 0.2));
        _correction.SetKnee(_traffic.Curve.Knee);
        rows?.Add(_traffic.Counts.Features, _traffic.Curve);
        (_start, _lastPeak, _peak, HitRatio, _hasNews) = ((totalHits, gets, time), _peak, 0, sample.HitRatio, true);
        return true;
    }

    /// <summary>Null before the app's first put, and once the shadows have warmed.</summary>
    public Opening? OpeningAt(long totalGets, long time)
    {
        if (_intervals > WarmingIntervals || (_intervals > 0 && time - shadows.FirstEvent > Opening.MostSeconds * 1000))
        {
            return null;
        }

        return shadows.Peek(totalGets - _start.Gets, SecondsUntil(time)) is var (counts, entrySize)
            ? new Opening(_openingCounts.Plus(counts), entrySize)
            : _traffic is null ? null : new Opening(_openingCounts, EntrySize);
    }

    public double HitRatioAt(double size) =>
        size <= 0 ? 0 : Math.Clamp(Traffic.Curve.At(_correction.ToShadowEntries(size / EntrySize)) + _correction.Lift, 0, 1);

    /// <returns>Null if it is too early to say no.</returns>
    public bool? CanReach(double target, double size)
    {
        if (HitRatioAt(size) >= target - ReachSlack)
        {
            return true;
        }

        return _intervals > WarmingIntervals ? false : null;
    }

    /// <summary>The density of the logarithm of the size that a target needs. Makes one inference.</summary>
    public Gaussian Need(double target, AllocationModel? model)
    {
        var aim = target + Math.Max(0, (ScattersToCover * Math.Sqrt(_scatterSquared)) - Tolerance);
        var measured = Math.Log(Math.Min(EntriesFor(aim), EntriesFor(target) * MostHeadroom));
        var predicted = model?.Predict(Traffic.Counts.Features, target) ?? new Gaussian(measured, 0.3);

        if (_errorIsFor != (model, target))
        {
            (_errorIsFor, _modelError, _hasNews) = ((model, target), 0, true);
        }

        if (_hasNews)
        {
            _modelError = double.Lerp(_modelError, measured - predicted.Mean, Traffic.Evidence / (Traffic.Evidence + ModelWorthInGets));
            _hasNews = false;
        }

        // So that no model, however bad, disturbs an app that is well measured.
        var leeway = ModelWorthInGets / Traffic.Evidence;
        var logEntries = Math.Clamp(predicted.Mean + _modelError, measured - leeway, measured + leeway);
        return predicted with { Mean = logEntries + Math.Log(EntrySize) };
    }

    /// <summary>The interval's length, less any silence before the app's first request, which would thin its rates.</summary>
    private double SecondsUntil(long time)
    {
        const double Shortest = 0.5;
        var silence = Math.Max(0, (shadows.FirstEvent ?? 0) - _start.Time) / 1000.0;
        var seconds = (time - _start.Time) / 1000.0;
        return Math.Max(seconds - silence, Math.Min(seconds, Shortest));
    }

    private double EntriesFor(double hitRatio) =>
        _correction.ToRealEntries(Math.Min(Traffic.Curve.EntriesFor(hitRatio - _correction.Lift), Traffic.Curve.Knee));
}

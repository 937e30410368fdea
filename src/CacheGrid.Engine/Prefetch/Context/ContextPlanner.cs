using CacheGrid.Engine.Apps;
using CacheGrid.Engine.Prefetch.Loading;
using CacheGrid.Engine.Prefetch.Tracking;

namespace CacheGrid.Engine.Prefetch.Context;

/// <summary>Learns when in the week each name is asked for, and loads each hour's likeliest names just before it starts.</summary>
internal sealed class ContextPlanner
{
    private const long MaxLeadMs = 60_000;
    private const long RetryMs = 1000;

    private readonly IPrefetchTarget _target;
    private readonly ContextModel _model;
    private readonly Placement _placement;
    private readonly ShareTrials _trials;
    private HourPlan _plan = HourPlan.Empty;
    private double _meanSize;
    private long _sizesSeen;
    private long _nextTopUp;
    private bool _planned;

    public ContextPlanner(AppSettings settings, IPrefetchTarget target, PrefetchBudget budget, long memoryBytes, long now, Random random)
    {
        // A copy must still be fresh when its hour starts.
        var lead = (long)Math.Min(MaxLeadMs, (settings.TtlSeconds ?? double.PositiveInfinity) * 1000 / 4);
        var trialBytes = Math.Min(memoryBytes / 3, ShareTrials.MaxBytes);
        _target = target;
        _model = new(settings.Prefetch, new(settings.TimeZone ?? TimeZoneInfo.Utc, lead), memoryBytes - trialBytes, now, random);
        _placement = new(target, budget);
        _trials = new(settings, trialBytes, random.Next());
        NextDue = now;
    }

    public long NextDue { get; private set; }

    public int Names => _model.Names.Count;

    public int Held => _placement.Held;

    /// <summary>What the forecasts come from at present: <c>profile</c>, <c>rates</c>, or an order such as <c>arima(2,1,2)</c>.</summary>
    public string Method => _model.Method;

    /// <summary>Until an entry has been seen, a guess that keeps the shadows small.</summary>
    private int MeanSize => (int)Math.Clamp(_sizesSeen > 0 ? _meanSize : _target.Room / 4096.0, 1, int.MaxValue);

    public void Observe(ReadOnlySpan<byte> name, ulong hash, int size, long now)
    {
        _planned &= !_model.MoveTo(now);
        var row = _model.Observe(name, hash, size, now);
        if (size > 0)
        {
            _meanSize += (size - _meanSize) / Math.Min(++_sizesSeen, 4096);

            // The first estimates are poor, and should not stand for an hour.
            if (_sizesSeen <= 4096 && long.IsPow2(_sizesSeen))
            {
                _trials.Resize(_target.Room, MeanSize);
            }
        }

        _trials.Observe(hash, row?.Size ?? size);
    }

    /// <param name="now">The time.</param>
    /// <param name="reserve">Credit that must be left for other loads.</param>
    public void Run(long now, int reserve)
    {
        _planned &= !_model.MoveTo(now);
        if (_planned && now < NextDue)
        {
            return;
        }

        if (!_planned)
        {
            Plan();
        }

        if (!_planned || now >= _nextTopUp)
        {
            _trials.Apply(now);
            _nextTopUp = _plan.Names.Count == 0 ? _plan.End : Math.Min(_plan.End, now + Placement.TopUpMs);
        }

        _planned = true;
        NextDue = _placement.Apply(_plan, _trials.Share, reserve, now) ? _nextTopUp : Math.Min(_nextTopUp, now + RetryMs);
    }

    /// <summary>Some loads that the target had accepted were not made.</summary>
    public void RetrySoon(long now) => NextDue = Math.Min(NextDue, now + RetryMs);

    /// <summary>Carries on from an earlier time, after the clock was set back.</summary>
    public void Restart(long now)
    {
        _model.Restart(now);
        (_planned, NextDue) = (false, now);
    }

    public void Release() => _placement.Release();

    public void Save(BinaryWriter writer)
    {
        writer.Write(_sizesSeen > 0 ? _meanSize : 0);
        Array.ForEach(_trials.Export(), writer.Write);
        ContextFormat.Write(writer, _model);
    }

    public void Merge(BinaryReader reader, NameFilter keep)
    {
        var meanSize = reader.ReadDouble();
        double[] scores = [.. _trials.Export().Select(_ => reader.ReadDouble())];
        if (scores[0] > _trials.Export()[0])
        {
            _trials.Import(scores);
        }

        if (_sizesSeen == 0 && meanSize is > 0 and <= int.MaxValue)
        {
            (_meanSize, _sizesSeen) = (meanSize, 1);
        }

        ContextFormat.Merge(reader, _model, keep);
        _planned = false;
    }

    private void Plan()
    {
        // Twice what fits, because a less likely name that is cached can be a better choice than one that must be loaded.
        var candidates = (int)Math.Min(2 * ((_target.Room / MeanSize) + 1), Names);
        _plan = new(HourPlan.Rank(_model.Forecast(), slot => _model.Names[slot], candidates), _model.HourEnd, MeanSize);
        _placement.StartHour();
        _trials.Resize(_target.Room, MeanSize);
        _trials.StartHour(_plan);
    }
}

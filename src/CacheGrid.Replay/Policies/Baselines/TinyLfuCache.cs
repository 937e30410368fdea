using CacheGrid.Replay.Requests;

namespace CacheGrid.Replay.Policies.Baselines;

/// <summary>
/// Adaptive W-TinyLFU: new entries pass through an LRU window, and enter the segmented main cache only if they are more
/// frequent than its victim. A hill climber resizes the window, which starts at 1%.
/// </summary>
internal sealed class TinyLfuCache(long capacity, bool countsBytes) : QueuedCache(capacity)
{
    private const double ProtectedShare = 0.8;
    private const double FirstStep = 0.0625;
    private const double StepDecay = 0.98;
    private const double RestartChange = 0.05;
    private const int LargestSketch = 1 << 24;

    private readonly EntryQueue _window = new();
    private readonly EntryQueue _probation = new();
    private readonly EntryQueue _protected = new();

    // With sizes the number of entries is not known, so the sketch is replaced whenever they outgrow it.
    private FrequencySketch _sketch = new(countsBytes ? 1024 : (int)Math.Min(capacity, LargestSketch));
    private double _windowShare = 0.01;
    private double _step = -FirstStep;
    private double _lastHitRatio;
    private double _hits;
    private long _gets;
    private long _incoming;

    private long WindowCapacity => Math.Max(1, (long)(_windowShare * Capacity));

    public override double Get(in TraceRequest request)
    {
        _sketch.Add(request.Hash);
        var hit = base.Get(request);
        _hits += hit;
        if (++_gets >= 10L * _sketch.Entries)
        {
            Climb();
        }

        return hit;
    }

    protected override void OnHit(Entry entry)
    {
        (entry.Queue == _window ? _window : _protected).Push(entry);
        while (_protected.Size > ProtectedShare * (Capacity - WindowCapacity))
        {
            _probation.Push(_protected.Oldest!);
        }
    }

    protected override void Admit(Entry entry)
    {
        if (Count > _sketch.Entries && Count < LargestSketch)
        {
            _sketch = new FrequencySketch(2 * Count);
        }

        _incoming = entry.Size;
        MakeRoom(entry.Size);
        _incoming = 0;
        _window.Push(entry);
        while (_window.Size > WindowCapacity && _window.Oldest != entry)
        {
            _probation.Push(_window.Oldest!);
        }
    }

    protected override void Evict()
    {
        var victim = _probation.Oldest ?? _protected.Oldest;
        var candidate = victim is null || _window.Size + _incoming > WindowCapacity ? _window.Oldest : null;
        if (candidate is null || victim is null)
        {
            Drop(candidate ?? victim!);
        }
        else if (_sketch.Estimate(candidate.Hash) > _sketch.Estimate(victim.Hash))
        {
            Drop(victim);
            _probation.Push(candidate);
        }
        else
        {
            Drop(candidate);
        }
    }

    private void Climb()
    {
        var change = (_hits / _gets) - _lastHitRatio;
        var move = change >= 0 ? _step : -_step;
        _step = Math.Abs(change) >= RestartChange ? Math.CopySign(FirstStep, move) : StepDecay * move;
        _windowShare = Math.Clamp(_windowShare + move, 0, 0.8);
        (_lastHitRatio, _hits, _gets) = (_hits / _gets, 0, 0);
    }
}

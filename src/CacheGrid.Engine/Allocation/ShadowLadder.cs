using CacheGrid.Engine.Apps;

namespace CacheGrid.Engine.Allocation;

/// <summary>
/// One app's shadow caches: stacks of equal depth, each over a quarter of the names of the one before and so reaching
/// four times as far. A stack is added when the last one fills, until they reach beyond the memory. When events come
/// faster than its budget, the finest stack is dropped, so the cost is bounded whatever the traffic.
/// Safe for any number of threads: one that finds the ladder busy drops its event rather than wait.
/// </summary>
internal sealed class ShadowLadder : ITrafficObserver
{
    public const int MaxStacks = 12;
    public const int MinDepth = 32;
    public const int MaxDepth = 2048;

    private const int ShiftStep = 2;

    // One name in 1,024. A sample this thin that is still busy holds a hot name, and thinning would only blind it.
    private const int MaxFinestShift = 10;
    private const int QuietSecondsBeforeRefining = 120;
    private const int FixedBytes = 8 << 10;

    private readonly Lock _gate = new();
    private readonly List<ShadowStack> _stacks = [];
    private readonly RefillDetector _refills = new();
    private readonly ShadowTally _tally;
    private readonly int _stackCount;
    private volatile int _finestShift;
    private bool _tallyIsPartial;
    private double _entrySize = 1;
    private int _fewestGets = 16;
    private long _second;
    private long _lastBusySecond;
    private int _eventsThisSecond;

    /// <param name="settings">The app's.</param>
    /// <param name="depth">A power of two from <see cref="MinDepth"/> to <see cref="MaxDepth"/>.</param>
    /// <param name="maxEntries">The largest cache to measure.</param>
    public ShadowLadder(AppSettings settings, int depth, long maxEntries)
    {
        (Settings, Depth, _stackCount) = (settings, depth, StacksFor(depth, maxEntries));
        _stacks.Add(new ShadowStack(depth, 0));
        _tally = new ShadowTally((long)depth << Math.Max(MaxFinestShift, LastShift));
    }

    public AppSettings Settings { get; set; }

    public int Depth { get; }

    public int EventsPerSecond { get; set; } = 8192;

    /// <summary>For <see cref="CacheApp.TrafficMask"/>, which spares the call for a name in no sample.</summary>
    public uint Mask => (1u << _finestShift) - 1;

    /// <summary>When it first saw a get or a put, in Unix milliseconds.</summary>
    public long? FirstEvent { get; private set; }

    private int LastShift => (_stackCount - 1) * ShiftStep;

    /// <summary>The most memory that a ladder takes.</summary>
    public static long BytesFor(int depth, long maxEntries)
    {
        var items = (long)StacksFor(depth, maxEntries) * depth;
        return FixedBytes + (items * ShadowStack.BytesPerItem);
    }

    public void OnGet(ulong hash, bool hit, int size, long expiresAt, long now)
    {
        if (!TryEnter(hash, now, out var name))
        {
            return;
        }

        try
        {
            Get(name, hit, size, expiresAt, now);
        }
        finally
        {
            _gate.Exit();
        }
    }

    public void OnPut(ulong hash, int size, long expiresAt, long now)
    {
        if (!TryEnter(hash, now, out var name))
        {
            return;
        }

        try
        {
            var isRefill = _refills.NotePut(name, expiresAt, now);
            for (var stack = 0; Holds(stack, name, now); stack++)
            {
                _stacks[stack].Put(name, size, expiresAt, now, isRefill);
            }
        }
        finally
        {
            _gate.Exit();
        }
    }

    public void OnRemove(ulong hash, long now)
    {
        if (!TryEnter(hash, now, out var name))
        {
            return;
        }

        try
        {
            for (var stack = 0; Holds(stack, name, now); stack++)
            {
                _stacks[stack].Remove(name);
            }
        }
        finally
        {
            _gate.Exit();
        }
    }

    /// <summary>Ends an interval, given what the real cache did in it.</summary>
    /// <returns>Null, and the interval goes on, if there is too little to measure yet.</returns>
    public TrafficSample? TakeSample(long hits, long gets, long used, long now, double seconds)
    {
        lock (_gate)
        {
            var sample = _tally.Gets < _fewestGets || gets <= 0 ? null : Sample(hits, gets, used, seconds);
            if (_finestShift > 0 && (now / 1000) - _lastBusySecond > QuietSecondsBeforeRefining)
            {
                // A finer stack cannot be made from a coarser one, so the ladder starts again.
                _stacks.Clear();
                _stacks.Add(new ShadowStack(Depth, 0));
                SetFinestShift(0);
            }

            return sample;
        }
    }

    /// <summary>What the interval has shown so far, given its length and its gets. Null until something has been stored.</summary>
    public (TrafficCounts Counts, double EntrySize)? Peek(long gets, double seconds)
    {
        lock (_gate)
        {
            var whole = WholeStack();
            return whole.Counts.Items > 0 ? (whole.Counts.Scaled(1L << whole.Shift, seconds, gets), EntrySize()) : null;
        }
    }

    private static int StacksFor(int depth, long maxEntries) =>
        Math.Clamp(1 + (int)Math.Ceiling(Math.Log2((double)Math.Max(maxEntries, 1) / depth) / ShiftStep), 1, MaxStacks);

    private TrafficSample Sample(long hits, long gets, long used, double seconds)
    {
        var whole = WholeStack();
        var counts = whole.TakeCounts().Scaled(1L << whole.Shift, seconds, gets);
        _stacks.ForEach(stack => stack.TakeCounts());

        // The node counts requests, so for bytes both hit ratios come from the sample.
        var exact = !_tallyIsPartial && Settings.Optimize == HitRatioKind.Requests;
        var entrySize = EntrySize();
        var curve = _tally.ToCurve(_stacks, exact ? gets : null, (long)(used / entrySize));
        curve = Settings.Policy is "lru" or "fifo" ? curve : curve.Hull();
        var sample = new TrafficSample(curve, counts, exact ? (double)hits / gets : _tally.RealHitRatio, _tally.Gets, entrySize);
        _tally.Clear();
        _tallyIsPartial = false;

        // A new app needs an answer soon; after that, a quiet one is better measured over several intervals.
        _fewestGets = Math.Min(2 * _fewestGets, 256);
        return sample;
    }

    private ShadowStack WholeStack() => _stacks.Find(stack => stack.SawLifetimes) ?? _stacks[^1];

    private double EntrySize()
    {
        long total = 0, count = 0;
        foreach (var stack in _stacks)
        {
            (total, count) = (total + stack.TotalSize, count + stack.Count);
        }

        return _entrySize = total > 0 ? (double)total / count : _entrySize;
    }

    private void Get(SampledName name, bool hit, int size, long expiresAt, long now)
    {
        var refills = _refills.Refills(hasOrigin: Settings.Origin is not null);
        var refreshes = refills || Settings.Policy != "fifo";
        var missedSoFar = true;
        for (var index = 0; Holds(index, name, now); index++)
        {
            var stack = _stacks[index];
            var found = stack.Get(name, now, refills, refreshes);
            var weight = Settings.Optimize == HitRatioKind.Requests ? 1 : hit ? size : found?.Size ?? EntrySize();
            if (index == 0)
            {
                _tally.CountGet(hit, weight);
            }

            if (missedSoFar)
            {
                _tally.CountAsked(index, weight);
                if (found is var (entries, _))
                {
                    _tally.CountHit(index == 0 ? entries : Math.Max(entries, _stacks[index - 1].Reach + 1), weight);
                    missedSoFar = false;
                }
                else if (hit && index == _stacks.Count - 1)
                {
                    _tally.CountUnplacedHit(stack.Shift, weight);
                }
            }

            // No put will follow a real hit, but a shadow that missed would have loaded the entry.
            if (found is null && hit && refills)
            {
                stack.Put(name, size, expiresAt, now, isRefill: true);
            }
        }

        if (!hit)
        {
            _refills.NoteMiss(name, isKnown: !missedSoFar);
        }
    }

    /// <summary>Whether the name is in a stack's sample. A full last stack gets its successor here, before it overflows.</summary>
    private bool Holds(int stack, SampledName name, long now)
    {
        if (stack >= _stacks.Count || name.Rarity < _stacks[stack].Shift)
        {
            return false;
        }

        if (stack == _stacks.Count - 1 && _stacks[stack].IsFull && _stacks[stack].Shift < LastShift)
        {
            AddStack(now);
        }

        return true;
    }

    private void AddStack(long now) => _stacks.Add(_stacks[^1].Thinned(_stacks[^1].Shift + ShiftStep, now));

    private bool TryEnter(ulong hash, long now, out SampledName name)
    {
        name = SampledName.Of(hash);
        return name.Rarity >= _finestShift && TryEnterWithinBudget(now);
    }

    private bool TryEnterWithinBudget(long now)
    {
        if (!_gate.TryEnter())
        {
            return false;
        }

        FirstEvent ??= now;
        if (now / 1000 != _second)
        {
            (_second, _eventsThisSecond) = (now / 1000, 0);
        }

        _lastBusySecond = ++_eventsThisSecond > EventsPerSecond / 32 ? _second : _lastBusySecond;
        if (_eventsThisSecond <= EventsPerSecond)
        {
            return true;
        }

        if (_finestShift < MaxFinestShift)
        {
            if (_stacks.Count == 1)
            {
                AddStack(now);
            }

            _stacks.RemoveAt(0);
            SetFinestShift(_stacks[0].Shift);
            _eventsThisSecond >>= ShiftStep;
        }

        _gate.Exit();
        return false;
    }

    private void SetFinestShift(int shift)
    {
        _finestShift = shift;
        _tally.Clear();
        _tallyIsPartial = true;
    }
}

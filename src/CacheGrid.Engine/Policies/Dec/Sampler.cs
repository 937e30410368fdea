using System.Runtime.CompilerServices;
using CacheGrid.Engine.Policies.Experts;
using CacheGrid.Engine.Policies.Reuse;
using CacheGrid.Engine.Threading;

namespace CacheGrid.Engine.Policies.Dec;

/// <summary>
/// Chooses by hash the names that the shadows and the model of reuse see. A cache of a hundredth of the size that is
/// asked for a hundredth of the names misses about as often as the whole, so their cost does not grow with the cache.
/// </summary>
internal sealed class Sampler(Func<Contest>? createContest, int experts, int lru, ReuseModel? model, int seed)
{
    private const int MaxEntries = 512;
    private const int MinEntries = 24;
    private const int ShadowEntryBytes = 56;

    // The model costs far less a name than the shadows do, so it sees this many times their names.
    private const uint ModelSample = 2;
    private const double Everything = 1L << 32;

    private readonly ulong _multiplier = 0x9E3779B97F4A7C15ul * ((2ul * (uint)seed) + 1);
    private readonly FillWatch _fills = new();
    private SpinGate _gate;
    private Contest? _contest;
    private ulong _threshold;
    private double _hitsOverLru;

    public Shadow[] Shadows => _contest?.Shadows ?? [];

    public int RealEntries { get; private set; } = 1;

    public int ShadowEntries { get; private set; } = 1;

    /// <summary>About how many more gets have hit than would have under LRU; null without an LRU shadow.</summary>
    public double? HitsOverLru => _contest is not null && lru >= 0 ? _hitsOverLru : null;

    /// <summary>As of the last <see cref="Fit"/>.</summary>
    public long Bytes { get; private set; }

    [MethodImpl(MethodImplOptions.AggressiveInlining)]
    public bool Includes(ulong hash) => Rank(hash) < _threshold * ModelSample;

    /// <summary>Sizes the sample for the real cache. Call it whenever these have changed much.</summary>
    /// <param name="capacity">Of the real cache.</param>
    /// <param name="meanSize">Of its entries.</param>
    /// <param name="budgetBytes">About how much memory to use. With too little, nothing is learnt.</param>
    public void Fit(long capacity, double meanSize, long budgetBytes)
    {
        RealEntries = (int)Math.Clamp(capacity / meanSize, 1, int.MaxValue);
        if ((createContest is null && model is null) || !_gate.TryEnter())
        {
            return;
        }

        try
        {
            var shadowBytes = createContest is null ? 0 : experts * ShadowEntryBytes;
            var entryBytes = shadowBytes + (model is null ? 0 : ModelSample * ReuseModel.BytesPerEntry);
            Resize(capacity, meanSize, Math.Min(MaxEntries, (budgetBytes - (model is null ? 0 : ReuseModel.FixedBytes)) / entryBytes));
            Bytes = (_contest?.Bytes ?? 0) + (model?.Bytes ?? 0);
        }
        finally
        {
            _gate.Exit();
        }
    }

    public void OnGet(in Access access, bool hit)
    {
        if (!TryEnter(access.Hash))
        {
            return;
        }

        try
        {
            model?.OnGet((uint)access.Hash, access.Weight, hit, access.Family);
            if (!hit)
            {
                _fills.OnMiss(access.Hash);
            }

            if (_contest is not null && IsShadowed(access.Hash))
            {
                // Comparing on the same names cancels most of the sample's error.
                var hits = _contest.OnGet(access, hit && _fills.AreUsual);
                _hitsOverLru += ((hit ? 1 : 0) - (int)((hits >> lru) & 1)) * Everything / _threshold;
            }
        }
        finally
        {
            _gate.Exit();
        }
    }

    public void OnPut(in Access access)
    {
        if (!TryEnter(access.Hash))
        {
            return;
        }

        try
        {
            var isFill = _fills.OnPut(access.Hash);
            model?.OnPut((uint)access.Hash, access.Weight, isFill, access.Family);
            if (IsShadowed(access.Hash))
            {
                _contest?.OnPut(access, isFill);
            }
        }
        finally
        {
            _gate.Exit();
        }
    }

    public void OnDelete(ulong hash)
    {
        if (!IsShadowed(hash) || !TryEnter(hash))
        {
            return;
        }

        try
        {
            foreach (var shadow in Shadows)
            {
                shadow.Remove(hash);
            }
        }
        finally
        {
            _gate.Exit();
        }
    }

    private ulong Rank(ulong hash) => (hash * _multiplier) >> 32;

    private bool IsShadowed(ulong hash) => Rank(hash) < _threshold;

    private bool TryEnter(ulong hash)
    {
        if (!Includes(hash) || !_gate.TryEnter())
        {
            return false;
        }

        // The sample may have shrunk since the first look.
        var included = Includes(hash);
        if (!included)
        {
            _gate.Exit();
        }

        return included;
    }

    private void DropExcluded()
    {
        foreach (var shadow in Shadows)
        {
            Array.ForEach([.. shadow.Cache.Hashes().Where(hash => !IsShadowed(hash))], shadow.Remove);
        }
    }

    private void Resize(long capacity, double meanSize, double entries)
    {
        if (entries < MinEntries)
        {
            (_threshold, _contest) = (0, null);
            return;
        }

        // A shadow that favours small entries holds more of them than the real cache may.
        var smallest = meanSize;
        foreach (var shadow in Shadows)
        {
            smallest = shadow.Cache.Count > entries ? Math.Min(smallest, (double)shadow.Cache.Used / shadow.Cache.Count) : smallest;
        }

        var wanted = Math.Clamp(entries * smallest / Math.Max(capacity, 1) * Everything, 1, Everything);
        if (wanted < _threshold / 1.25 || wanted > _threshold * 2.0)
        {
            _threshold = (ulong)wanted;
            DropExcluded();
        }

        var share = _threshold / Everything;
        float Held(double part) => (float)Math.Clamp(capacity * part / meanSize, 1, 2 * ModelSample * entries);
        ShadowEntries = (int)Held(share);
        _contest ??= createContest?.Invoke();
        _contest?.Resize((long)Math.Round(capacity * share), (float)meanSize, (float)(1 / share));
        var modelShare = Math.Min(1, share * ModelSample);
        model?.Pace(Held(modelShare), (float)(1 / modelShare));
    }
}

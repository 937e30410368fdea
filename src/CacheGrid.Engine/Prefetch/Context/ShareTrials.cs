using System.Numerics;
using CacheGrid.Engine.Apps;

namespace CacheGrid.Engine.Prefetch.Context;

/// <summary>
/// Decides how much of the cache the hour's plan may take, by trying none, half and most of it in shadow caches that see a sample
/// of the names. Where time says nothing about what is asked for, the shadow with no plan wins and prefetch stands aside.
/// </summary>
internal sealed class ShareTrials
{
    /// <summary>More memory than this would not make the shadows any larger.</summary>
    public const long MaxBytes = 3 * (DecFixedBytes + (DecBytesPerEntry * TrialCache.MaxCrowding * MaxEntries));

    /// <summary>Too little to do harm, so it needs no evidence; in a large cache it is still many names.</summary>
    private const double SafeShare = 1.0 / 128;

    /// <summary>A plan must win by this part of the gets, and by more than chance would give it.</summary>
    private const double Margin = 0.003;

    private const double HourlyDecay = 0.99;

    /// <summary>The evidence of more gets than this is forgotten sooner, so that a busy app reacts within an hour or so.</summary>
    private const double MaxGets = 20_000;

    private const int MaxEntries = 512;
    private const int MinDecEntries = 48;
    private const int DecFixedBytes = 56 << 10;
    private const int DecBytesPerEntry = 1200;
    private const int PlainBytesPerEntry = 160;

    private readonly TrialCache[] _trials;
    private readonly TrialCache[] _all;
    private readonly int _maxEntries;
    private ulong _sampleMask;
    private double _gets;
    private HourPlan _sample = HourPlan.Empty;

    public ShareTrials(AppSettings settings, long memoryBytes, int seed)
    {
        var decEntries = ((memoryBytes / 3) - DecFixedBytes) / DecBytesPerEntry / TrialCache.MaxCrowding;
        var small = decEntries < MinDecEntries;
        _maxEntries = (int)Math.Min(MaxEntries, small ? memoryBytes / 4 / PlainBytesPerEntry / TrialCache.MaxCrowding : decEntries);
        var app = AppSettings.Default with { Optimize = settings.Optimize, PrefetchBudget = settings.PrefetchBudget };
        TrialCache Trial(string policy, double share) => new(app with { Policy = policy }, share, _maxEntries, seed);

        // Learned experts are costly to run three more times, so the built-in pool stands in for them.
        // Where even that is too large, the plan runs over LRU and must beat both LRU and LFU.
        var plain = settings.Policy is "lru" or "fifo" or "lfu";
        var policy = plain ? settings.Policy : small ? "lru" : "dec";
        _trials = [Trial(policy, 0), Trial(policy, 0.5), Trial(policy, 0.9)];
        _all = small && !plain ? [.. _trials, Trial("lfu", 0)] : _trials;
    }

    public double Share
    {
        get
        {
            var (without, most) = (_trials[0], _trials[^1]);

            // With room to spare nothing is displaced. The shadows tie, though real entries expire and are worth loading again.
            if (without.IsHalfEmpty && most.Hits >= without.Hits - (Margin * _gets))
            {
                return most.Share;
            }

            var best = _trials.MaxBy(trial => trial.Hits)!;
            var hitsWithoutPlan = _all.Where(trial => trial.Share == 0).Max(trial => trial.Hits);
            var clearGain = Math.Max(Margin * _gets, Math.Sqrt(_gets) / 2);
            return best.Hits - hitsWithoutPlan > clearGain ? best.Share : SafeShare;
        }
    }

    /// <summary>Samples few enough names for the shadows to stay small.</summary>
    public void Resize(long room, int meanSize)
    {
        var oneIn = BitOperations.RoundUpToPowerOf2((ulong)Math.Max(1, ((room / meanSize) + _maxEntries - 1) / _maxEntries));
        _sampleMask = oneIn - 1;
        Array.ForEach(_all, trial => trial.Resize(Math.Max(1, room / (long)oneIn), meanSize));
    }

    public void Observe(ulong hash, int size)
    {
        if (!IsSampled(hash))
        {
            return;
        }

        foreach (var trial in _all)
        {
            trial.Get(hash, size);
        }

        if (++_gets > MaxGets)
        {
            Decay(0.75);
        }
    }

    public void StartHour(HourPlan plan)
    {
        Decay(HourlyDecay);
        _sample = plan with { Names = [.. plan.Names.Where(name => IsSampled(name.Hash))] };
        Array.ForEach(_trials, trial => trial.StartHour());
    }

    public void Apply(long now)
    {
        foreach (var trial in _trials.AsSpan(1))
        {
            trial.Apply(_sample, now);
        }
    }

    /// <summary>The gets, then each shadow's hits.</summary>
    public double[] Export() => [_gets, .. _trials.Select(trial => trial.Hits)];

    public void Import(double[] scores)
    {
        _gets = scores[0];
        for (var trial = 0; trial < _all.Length; trial++)
        {
            _all[trial].Hits = scores[(trial % _trials.Length) + 1];
        }
    }

    private bool IsSampled(ulong hash) => (hash & _sampleMask) == 0;

    private void Decay(double factor)
    {
        _gets *= factor;
        Array.ForEach(_all, trial => trial.Hits *= factor);
    }
}

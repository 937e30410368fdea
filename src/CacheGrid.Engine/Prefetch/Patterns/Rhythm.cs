using System.Runtime.CompilerServices;

namespace CacheGrid.Engine.Prefetch.Patterns;

/// <summary>
/// Finds the periods in one name's arrivals. Each of the last few arrivals predicts one more, a period later; an arrival that
/// was predicted continues that chain and refines its period. Chains run side by side, so several pollers of one name, a person's
/// requests in between and a skipped poll leave each other alone.
/// </summary>
internal struct Rhythm
{
    public const int MaxStreak = 4;

    private const int Length = 8;
    private const int MaxCycles = 3;
    private const float MinPeriodMs = 200;

    /// <summary>How far off an arrival may be, as a part of the mean gap between arrivals.</summary>
    private const float Tolerance = 0.22f;

    /// <summary>A period that is right less often than this is mostly chance, and wastes several loads for each miss it saves.</summary>
    private const float ProvenBar = 0.7f;

    /// <summary>Newest first. Unused ones have no time.</summary>
    private Beats _beats;

    public readonly Beat Latest => _beats[0];

    public static TrackRecord NewRecord() => new(MaxStreak + 1, streak => streak / (streak + 1.5f), ProvenBar);

    /// <returns>What this arrival predicts; its period is 0 if it predicts nothing.</returns>
    public Beat Observe(long now, TrackRecord record)
    {
        var beat = Continue(now, record, out var error) ?? Begin(now, out _);

        // Two gaps that are roughly alike may be chance among several pollers, whose own period then fits far better.
        if (beat.Streak == 1 && error > beat.Slack / 8 && Begin(now, out var closer) is { Streak: 1 } rival && 4 * closer < error)
        {
            beat = rival;
        }

        Push(beat.Period < MinPeriodMs ? new() { At = now } : beat);
        return Latest;
    }

    public void Push(Beat beat)
    {
        Span<Beat> beats = _beats;
        beats[..^1].CopyTo(beats[1..]);
        beats[0] = beat;
    }

    private Beat? Continue(long now, TrackRecord record, out float miss)
    {
        var (best, bestError, bestCycles) = (-1, 0f, 0f);
        for (var index = 0; index < Length; index++)
        {
            ref var beat = ref _beats[index];
            if (beat.Period == 0 || beat.Continued)
            {
                continue;
            }

            var cycles = Math.Clamp(MathF.Round((now - beat.At) / beat.Period), 1, beat.Streak >= 2 ? MaxCycles : 1);
            var error = now - beat.At - (cycles * beat.Period);
            var onTime = Math.Abs(error) <= beat.Slack;
            if (!beat.Checked && now - beat.At >= beat.Period - beat.Slack)
            {
                beat.Checked = true;
                record.Add(beat.Streak, onTime && cycles == 1);
            }

            if (onTime && (best < 0 || (beat.Streak, -Math.Abs(error)).CompareTo((_beats[best].Streak, -Math.Abs(bestError))) > 0))
            {
                (best, bestError, bestCycles) = (index, error, cycles);
            }
        }

        miss = Math.Abs(bestError);
        if (best < 0)
        {
            return null;
        }

        ref var previous = ref _beats[best];
        previous.Continued = true;
        var period = previous.Period + (bestError / bestCycles / (previous.Streak + 2));
        return new()
        {
            At = now,
            Period = period,
            Slack = Tolerance * period / Math.Max(1, (best + 1) / bestCycles),
            Jitter = previous.Jitter + ((Math.Abs(bestError) - previous.Jitter) / (previous.Streak + 2)),
            Streak = (byte)Math.Min(MaxStreak, previous.Streak + 1),
        };
    }

    /// <summary>Starts a chain: from two earlier arrivals that are evenly spaced with this one, or else from the last gap.</summary>
    private readonly Beat Begin(long now, out float miss)
    {
        miss = 0;
        var gap = _beats[0].At == 0 ? 0 : (float)(now - _beats[0].At);
        var best = new Beat { At = now, Period = gap, Slack = Tolerance * gap, Jitter = Tolerance * gap / 6 };
        var bestFit = 0.5f;
        for (var middle = 0; middle < Length - 1; middle++)
        {
            var period = (float)(now - _beats[middle].At);
            var slack = Tolerance * period / (middle + 1);
            for (var first = middle + 1; first < Length && _beats[first].At != 0; first++)
            {
                var error = Math.Abs(_beats[middle].At - _beats[first].At - period);
                if (error < bestFit * slack)
                {
                    (bestFit, miss) = (error / slack, error);
                    best = new() { At = now, Period = period, Slack = slack, Jitter = Math.Max(error, slack / 6), Streak = 1 };
                }
            }
        }

        return best;
    }

    [InlineArray(Length)]
    private struct Beats
    {
        private Beat _first;
    }
}

/// <summary>An arrival, and the next one that it predicts. Times are in milliseconds.</summary>
internal struct Beat
{
    public long At { get; init; }

    public float Period { get; init; }

    /// <summary>How far from its due time the next arrival may be and still count.</summary>
    public float Slack { get; init; }

    /// <summary>How far from their due times the chain's arrivals have been on average.</summary>
    public float Jitter { get; init; }

    /// <summary>How many of the chain's predictions have come true.</summary>
    public byte Streak { get; init; }

    public bool Checked { get; set; }

    public bool Continued { get; set; }
}

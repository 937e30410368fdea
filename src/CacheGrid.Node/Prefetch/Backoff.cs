namespace CacheGrid.Node.Prefetch;

/// <summary>Pauses prefetching while its source fails: for a second at first, and twice as long after each failed probe.</summary>
internal sealed class Backoff
{
    /// <summary>One or two failures may be the fault of those names alone.</summary>
    private const int FailuresBeforePause = 3;

    private const long FirstPauseMs = 1000;
    private const long MaxPauseMs = 300_000;

    private int _failures;
    private long _resumeAt;

    /// <summary>While it is, loads go one at a time, as probes.</summary>
    public bool IsFailing => _failures >= FailuresBeforePause;

    public long PauseMs { get; private set; }

    public bool IsPaused(long now) => now < _resumeAt && _resumeAt - now <= MaxPauseMs;

    public void Succeeded() => (_failures, _resumeAt, PauseMs) = (0, 0, 0);

    public void Failed(long now)
    {
        // Loads that were already under way fail together, and count as one.
        _failures = Math.Min(FailuresBeforePause, _failures + 1);
        if (IsFailing && !IsPaused(now))
        {
            PauseMs = Math.Clamp(2 * PauseMs, FirstPauseMs, MaxPauseMs);
            _resumeAt = now + PauseMs;
        }
    }
}

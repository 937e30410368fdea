namespace CacheGrid.Node.Prefetch;

/// <summary>Keeps a loop's work to a twentieth of one core on average, while letting a short burst run at once.</summary>
internal sealed class CpuBudget
{
    public const double Share = 0.05;

    private static readonly TimeSpan Burst = TimeSpan.FromMilliseconds(250);

    private TimeSpan _debt;

    /// <summary>How long to rest after some work: the usual tick, or longer if the work has run ahead of its share.</summary>
    public TimeSpan RestAfter(TimeSpan work, TimeSpan tick)
    {
        // A suspended process seems to have worked all that time, and must not rest twenty times as long.
        _debt += (work < 4 * Burst ? work : 4 * Burst) * (1 - Share);
        var owed = (_debt - Burst) / Share;
        var rest = owed > tick ? owed : tick;
        _debt = _debt > rest * Share ? _debt - (rest * Share) : TimeSpan.Zero;
        return rest;
    }
}

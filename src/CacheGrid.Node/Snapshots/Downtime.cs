using CacheGrid.Platform;

namespace CacheGrid.Node.Snapshots;

/// <summary>A moment by the machine's clocks, in milliseconds.</summary>
/// <param name="Wall">The time of day.</param>
/// <param name="SinceBoot">See <see cref="SteadyClock.SinceBoot"/>.</param>
/// <param name="Boot">Names the start of the machine. Empty if that is unknown.</param>
internal sealed record ClockStamp(long Wall, long SinceBoot, string Boot)
{
    public static ClockStamp Of(SteadyClock clock, string? boot) => new(clock.Now + clock.Skew, clock.SinceBoot, boot ?? "");
}

/// <summary>Tells how long a node was stopped, if its clocks can say.</summary>
internal static class Downtime
{
    private const int SlackMilliseconds = 2000;

    /// <param name="stop">When the snapshot was written.</param>
    /// <param name="start">The present.</param>
    /// <param name="ranWhileOff">See <see cref="SteadyClock.RanWhileOff"/>.</param>
    /// <returns>The time between them, or why it is in doubt.</returns>
    public static (long Milliseconds, string? Doubt) Between(ClockStamp stop, ClockStamp start, Func<bool> ranWhileOff)
    {
        var byWall = start.Wall - stop.Wall;
        if (stop.Boot.Length > 0 && stop.Boot == start.Boot && start.SinceBoot >= stop.SinceBoot)
        {
            var counted = start.SinceBoot - stop.SinceBoot;
            var direction = byWall > counted ? "forward" : "back";
            return Math.Abs(byWall - counted) > SlackMilliseconds
                ? (0, $"the clock was set {direction} by {Durations.Describe(byWall - counted)} while the node was stopped")
                : (Math.Max(byWall, counted), null);
        }

        if (byWall < 0)
        {
            return (0, $"the clock shows {Durations.Describe(byWall)} less than when the node stopped");
        }

        if (!SteadyClock.IsPlausible(stop.Wall))
        {
            return (0, "the clock had not been set when the node stopped");
        }

        return ranWhileOff() ? (byWall, null) : (0, "the machine has restarted, and has no hardware clock that agrees with its time");
    }
}

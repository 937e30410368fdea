using System.Runtime.CompilerServices;

namespace CacheGrid.Platform;

/// <summary>The two clocks of a <see cref="TimeProvider"/> in milliseconds, and waits on it.</summary>
internal static class TimeExtensions
{
    /// <summary>The wall clock. Anyone may set it, so lifetimes follow <see cref="SteadyClock"/> instead.</summary>
    [MethodImpl(MethodImplOptions.AggressiveInlining)]
    public static long UnixMilliseconds(this TimeProvider time) => time.GetUtcNow().ToUnixTimeMilliseconds();

    /// <summary>The monotonic clock, in milliseconds. The system's is read coarsely, which is cheap enough for every request.</summary>
    [MethodImpl(MethodImplOptions.AggressiveInlining)]
    public static long Uptime(this TimeProvider time) =>
        time == Machine.Time ? Environment.TickCount64 : time.GetTimestamp() / (time.TimestampFrequency / 1000);

    public static Deadline After(this TimeProvider time, TimeSpan span) =>
        new(time, time.GetTimestamp() + (long)(span.TotalSeconds * time.TimestampFrequency));

    /// <summary>Whether the task ended within the limit, in whatever way. It never throws.</summary>
    public static async ValueTask<bool> EndsWithinAsync(this Task task, TimeSpan limit, TimeProvider time)
    {
        // Timers count whole milliseconds. Rounding down would wake a caller just before its deadline, again and again.
        var rounded = TimeSpan.FromMilliseconds(Math.Ceiling(limit.TotalMilliseconds));
        await task.WaitAsync(rounded, time).ConfigureAwait(ConfigureAwaitOptions.SuppressThrowing);
        return task.IsCompleted;
    }
}

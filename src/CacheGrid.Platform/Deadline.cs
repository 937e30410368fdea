namespace CacheGrid.Platform;

/// <summary>A moment on the monotonic clock, which no change of the wall clock moves. The default has passed.</summary>
internal readonly struct Deadline(TimeProvider? time, long timestamp)
{
    /// <summary>Zero once it has passed.</summary>
    public TimeSpan Remaining => HasPassed ? TimeSpan.Zero : time!.GetElapsedTime(Math.Min(time.GetTimestamp(), timestamp), timestamp);

    public bool HasPassed => time is null || time.GetTimestamp() >= timestamp;

    /// <summary>Whether the task ended in time, in whatever way. It never throws.</summary>
    public ValueTask<bool> WaitAsync(Task task) => time is null ? new(task.IsCompleted) : task.EndsWithinAsync(Remaining, time);
}

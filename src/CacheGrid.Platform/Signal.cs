namespace CacheGrid.Platform;

/// <summary>Wakes whoever waits for a condition. Raising it costs next to nothing while nobody does.</summary>
internal sealed class Signal(TimeProvider time)
{
    private TaskCompletionSource? _next;

    /// <summary>Call it after the change.</summary>
    public void Raise() => Interlocked.Exchange(ref _next, null)?.SetResult();

    /// <summary>False if the time ran out first.</summary>
    public async ValueTask<bool> WaitAsync(Func<bool> condition, TimeSpan timeout)
    {
        var deadline = time.After(timeout);
        while (!condition())
        {
            // Taken before the second look, so that a change in between is not missed.
            var fresh = new TaskCompletionSource(TaskCreationOptions.RunContinuationsAsynchronously);
            var raised = (Interlocked.CompareExchange(ref _next, fresh, null) ?? fresh).Task;
            if (!condition() && !await deadline.WaitAsync(raised))
            {
                return condition();
            }
        }

        return true;
    }
}

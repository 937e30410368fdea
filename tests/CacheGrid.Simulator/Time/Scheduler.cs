namespace CacheGrid.Simulator.Time;

/// <summary>
/// Virtual time. The process has a thread pool of one thread, and the scheduler is a work item on it. It runs its next event
/// only when the pool is empty, which is when all code is waiting for a timer or a message. So the server's own tasks run
/// unchanged and in one order, and computing takes no time.
/// </summary>
internal sealed class Scheduler : IThreadPoolWorkItem
{
    private const int MaxStepsInAnInstant = 1_000_000;

    private readonly PriorityQueue<Action, (long Ticks, long Order)> _events = new();
    private readonly TaskCompletionSource _finished = new(TaskCreationOptions.RunContinuationsAsynchronously);
    private Task? _story;
    private long _scheduled;
    private int _stepsInThisInstant;

    public TimeSpan Now { get; private set; }

    public double Milliseconds => Now.TotalMilliseconds;

    /// <summary>How many events have been scheduled, which any difference between two runs is likely to change.</summary>
    public long Events => _scheduled;

    public void After(TimeSpan delay, Action action) => _events.Enqueue(action, ((Now + delay).Ticks, _scheduled++));

    public Task DelayAsync(TimeSpan delay)
    {
        var elapsed = new TaskCompletionSource();
        After(delay, elapsed.SetResult);
        return elapsed.Task;
    }

    /// <summary>Blocks until the story has ended. Call it from outside the pool.</summary>
    public void Run(Func<Task> story)
    {
        ThreadPool.GetMaxThreads(out var threads, out _);
        if (threads != 1)
        {
            throw new InvalidOperationException($"The simulator needs a thread pool of one thread, and this one has up to {threads}.");
        }

        After(TimeSpan.Zero, () => _story = story());
        ThreadPool.UnsafeQueueUserWorkItem(this, preferLocal: false);
        _finished.Task.GetAwaiter().GetResult();
        _story!.GetAwaiter().GetResult();
    }

    void IThreadPoolWorkItem.Execute()
    {
        try
        {
            while (ThreadPool.PendingWorkItemCount == 0)
            {
                if (_story is { IsCompleted: true })
                {
                    _finished.SetResult();
                    return;
                }

                RunNextEvent();
            }

            CountStep();
            ThreadPool.UnsafeQueueUserWorkItem(this, preferLocal: false);
        }
        catch (Exception failure)
        {
            _finished.SetException(failure);
        }
    }

    private void RunNextEvent()
    {
        if (!_events.TryDequeue(out var action, out var due))
        {
            throw new InvalidOperationException("Everything waits, and nothing is due.");
        }

        _stepsInThisInstant = due.Ticks > Now.Ticks ? 0 : _stepsInThisInstant;
        Now = new TimeSpan(due.Ticks);
        CountStep();
        action();
    }

    private void CountStep()
    {
        if (++_stepsInThisInstant > MaxStepsInAnInstant)
        {
            throw new InvalidOperationException($"Something spins without waiting, at {Milliseconds:F0} ms.");
        }
    }
}

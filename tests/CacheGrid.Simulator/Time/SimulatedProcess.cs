namespace CacheGrid.Simulator.Time;

/// <summary>
/// One run of a program. Its code runs only when a timer or a message wakes it, so to pause it is to hold those back, and to
/// kill it is to drop them. It is also that program's clock.
/// </summary>
internal sealed class SimulatedProcess(string machine, Scheduler scheduler, HardwareClock clock, Random random) : TimeProvider
{
    private List<Action> _held = [];

    /// <summary>Raised once.</summary>
    public event Action? Ended;

    public string Machine => machine;

    public bool IsDead { get; private set; }

    /// <summary>Its machine died with it, so nothing tells its peers that their connections are gone.</summary>
    public bool HasVanished { get; private set; }

    public TimeSpan? PausedAt { get; private set; }

    public bool IsRunning => !IsDead && PausedAt is null;

    public override long TimestampFrequency => TimeSpan.TicksPerSecond;

    public override long GetTimestamp() => clock.Uptime.Ticks;

    public override DateTimeOffset GetUtcNow() => clock.Wall;

    public override ITimer CreateTimer(TimerCallback callback, object? state, TimeSpan dueTime, TimeSpan period)
    {
        var timer = new Timer(this, () => callback(state));
        timer.Change(dueTime, period);
        return timer;
    }

    /// <summary>Wakes it after a delay in true time.</summary>
    public void After(TimeSpan delay, Action action) => scheduler.After(delay, () => Wake(action));

    public void Wake(Action action)
    {
        if (IsRunning)
        {
            action();
        }
        else if (!IsDead)
        {
            _held.Add(action);
        }
    }

    public void Pause() => PausedAt ??= scheduler.Now;

    /// <summary>What came meanwhile runs in any order, as many threads would run it.</summary>
    public void Resume()
    {
        (var held, _held, PausedAt) = (_held, [], null);
        held.ForEach(action => After(random.Milliseconds(0, 2), action));
    }

    public void End(bool vanishes)
    {
        if (!IsDead)
        {
            (IsDead, HasVanished, _held) = (true, vanishes, []);
            Ended?.Invoke();
        }
    }

    // A timer is never early, and is late by up to a millisecond.
    private void Schedule(TimeSpan own, Action action)
    {
        if (!IsDead)
        {
            scheduler.After((own / clock.Rate) + random.Milliseconds(0.01, 1), action);
        }
    }

    private sealed class Timer(SimulatedProcess process, Action callback) : ITimer
    {
        private int _setting;
        private bool _isDisposed;

        public bool Change(TimeSpan dueTime, TimeSpan period)
        {
            var setting = ++_setting;
            if (_isDisposed || dueTime == Timeout.InfiniteTimeSpan)
            {
                return !_isDisposed;
            }

            Action? due = null;
            due = () =>
            {
                if (setting != _setting)
                {
                    return;
                }

                if (!process.IsRunning)
                {
                    process.Wake(due!);
                    return;
                }

                if (period > TimeSpan.Zero)
                {
                    process.Schedule(period, due!);
                }

                callback();
            };
            process.Schedule(dueTime, due);
            return true;
        }

        public void Dispose() => (_isDisposed, _setting) = (true, _setting + 1);

        public ValueTask DisposeAsync()
        {
            Dispose();
            return default;
        }
    }
}

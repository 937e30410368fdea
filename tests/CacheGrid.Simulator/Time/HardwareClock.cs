namespace CacheGrid.Simulator.Time;

/// <summary>One machine's two clocks. Both may run fast or slow, and the wall clock may be set.</summary>
internal sealed class HardwareClock(Scheduler scheduler, TimeSpan uptime, DateTimeOffset wall)
{
    private TimeSpan _changedAt = scheduler.Now;
    private TimeSpan _uptimeThen = uptime;
    private DateTimeOffset _wallAtBoot = wall - uptime;

    /// <summary>Its seconds for each true second.</summary>
    public double Rate { get; private set; } = 1;

    public TimeSpan Uptime => _uptimeThen + new TimeSpan((long)((scheduler.Now - _changedAt).Ticks * Rate));

    public DateTimeOffset Wall => _wallAtBoot + Uptime;

    /// <summary>How far faults have set the wall clock from the time that it would show.</summary>
    public TimeSpan Error { get; set; }

    public void SetRate(double rate) => (_uptimeThen, _changedAt, Rate) = (Uptime, scheduler.Now, rate);

    public void Step(TimeSpan change) => _wallAtBoot += change;
}

namespace CacheGrid.Platform;

/// <summary>
/// The time that lifetimes follow: the wall clock as it was when the node started, plus the time that has passed since.
/// It also runs while the machine is suspended. Setting the wall clock changes only <see cref="Skew"/>.
/// <para>
/// A reading is the wall clock less the skew, so the two are the same until someone sets the clock. The coarse monotonic clock
/// shows cheaply that nobody has; only when it disagrees is the skew measured again.
/// </para>
/// </summary>
internal sealed class SteadyClock : TimeProvider
{
    /// <summary>A little over the longest tick of the coarse clock.</summary>
    private const int Coarseness = 12;

    /// <summary>A smaller change may be an error of the measurement.</summary>
    private const int SmallestStep = 4;

    /// <summary>1970-01-02 to the year 2500. Beyond these, times would mean "never" or overflow a version.</summary>
    private const long EarliestStart = 86_400_000, LatestStart = 16_725_225_600_000;

    private const long Year2025 = 1_735_689_600_000;

    private readonly Lock _gate = new();
    private readonly long[] _skews = new long[byte.MaxValue + 1];
    private readonly Func<long> _sinceBoot;
    private readonly long _atBoot;
    private volatile Measurement _latest;

    /// <param name="time">The machine's clocks.</param>
    /// <param name="sinceBoot">For a made-up machine that is suspended: see <see cref="SinceBoot"/>.</param>
    public SteadyClock(TimeProvider time, Func<long>? sinceBoot = null)
    {
        Time = time;
        _sinceBoot = sinceBoot ?? (time == Machine.Time ? () => MachineClocks.SinceBoot : time.Uptime);
        var (wall, passed, _) = ReadBoth();
        var start = Math.Clamp(wall, EarliestStart, LatestStart);
        _atBoot = start - passed;
        _latest = new Measurement(_skews[1] = wall - start, wall - time.Uptime(), Setting: 1);
    }

    /// <summary>The machine's own clocks.</summary>
    public TimeProvider Time { get; }

    /// <summary>In milliseconds.</summary>
    public long Now => this.UnixMilliseconds();

    /// <summary>How far the wall clock was ahead at the latest reading, in milliseconds.</summary>
    public long Skew => _latest.Skew;

    /// <summary>Changes whenever <see cref="Skew"/> does. It is never 0, and repeats after 255 changes.</summary>
    public byte Setting => _latest.Setting;

    /// <summary>Milliseconds since the machine started, suspensions included.</summary>
    public long SinceBoot => _sinceBoot();

    /// <summary>Whether the wall clock can be believed to have counted the time for which the machine was off.</summary>
    public bool RanWhileOff => Time != Machine.Time || MachineClocks.HardwareClockAgrees(Time.GetUtcNow());

    public override long TimestampFrequency => Time.TimestampFrequency;

    /// <summary>False for a time before this program was written, which is how a clock that was never set reads.</summary>
    public static bool IsPlausible(long unixMilliseconds) => unixMilliseconds is >= Year2025 and < LatestStart;

    /// <summary>Moves an expiry from one clock to another. Never stays never, and a time that has passed stays one.</summary>
    public static long Move(long expiresAt, long by) =>
        expiresAt is 0 or long.MaxValue ? expiresAt : (long)Int128.Clamp((Int128)expiresAt + by, 1, long.MaxValue);

    public long SkewAt(byte setting) => Volatile.Read(ref _skews[setting]);

    public override DateTimeOffset GetUtcNow()
    {
        var (wall, known) = (Time.GetUtcNow(), _latest);
        if (Math.Abs(wall.ToUnixTimeMilliseconds() - Time.Uptime() - known.Lead) > Coarseness)
        {
            return Measure();
        }

        return known.Skew == 0 ? wall : wall.AddTicks(-known.Skew * TimeSpan.TicksPerMillisecond);
    }

    public override long GetTimestamp() => Time.GetTimestamp();

    public override ITimer CreateTimer(TimerCallback callback, object? state, TimeSpan dueTime, TimeSpan period) =>
        Time.CreateTimer(callback, state, dueTime, period);

    private DateTimeOffset Measure()
    {
        lock (_gate)
        {
            var (wall, sinceBoot, lead) = ReadBoth();
            var (skew, known) = (wall - (_atBoot + sinceBoot), _latest);
            if (Math.Abs(skew - known.Skew) >= SmallestStep)
            {
                known = known with { Skew = skew, Setting = (byte)((known.Setting % byte.MaxValue) + 1) };
                Volatile.Write(ref _skews[known.Setting], skew);
            }

            _latest = known with { Lead = lead };
            return DateTimeOffset.FromUnixTimeMilliseconds(wall - known.Skew);
        }
    }

    // Read again if the thread was held up between the clocks. One that is always slow to read must not hold the node up.
    private (long Wall, long SinceBoot, long Lead) ReadBoth()
    {
        for (var attempt = 1; ; attempt++)
        {
            var (before, wall, uptime) = (SinceBoot, Time.UnixMilliseconds(), Time.Uptime());
            if (SinceBoot - before <= 1 || attempt == 8)
            {
                return (wall, before, wall - uptime);
            }
        }
    }

    /// <param name="Skew">The wall clock less this one.</param>
    /// <param name="Lead">The wall clock less the coarse one.</param>
    /// <param name="Setting">Numbers the skew.</param>
    private sealed record Measurement(long Skew, long Lead, byte Setting);
}

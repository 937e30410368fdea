namespace CacheGrid.Grid.Transfers;

/// <summary>A bucket of bytes for one direction of a link. It fills at the link's <c>maxRate</c>, and may run into debt.</summary>
/// <param name="bytesPerSecond">0 for no limit.</param>
/// <param name="time">This node's clock.</param>
internal sealed class RateCap(long bytesPerSecond, TimeProvider time)
{
    /// <summary>About what a call adds to its payload in one direction.</summary>
    public const int CallBytes = 300;

    private const double BurstSeconds = 0.25;

    private readonly Lock _gate = new();
    private double _credit;
    private long _filledAt = time.GetTimestamp();

    public long BytesPerSecond => bytesPerSecond;

    /// <summary>How long until something of this urgency may start. A more urgent one always may first.</summary>
    public TimeSpan WaitFor(Urgency urgency)
    {
        if (bytesPerSecond == 0)
        {
            return TimeSpan.Zero;
        }

        var leastSeconds = urgency switch
        {
            Urgency.Small => -2 * BurstSeconds,
            Urgency.Large => 0,
            _ => BurstSeconds / 2,
        };
        return TimeSpan.FromSeconds(Math.Max(0, leastSeconds - (Charge(0) / bytesPerSecond)));
    }

    /// <returns>What is left.</returns>
    public double Charge(long bytes)
    {
        lock (_gate)
        {
            var now = time.GetTimestamp();
            var earned = time.GetElapsedTime(_filledAt, now).TotalSeconds * bytesPerSecond;
            (_credit, _filledAt) = (Math.Min(_credit + earned, BurstSeconds * bytesPerSecond) - bytes, now);
            return _credit;
        }
    }
}

/// <summary>The order in which a link's users get their turns.</summary>
internal enum Urgency
{
    /// <summary>Invalidations, and gets whose values fit in the reply.</summary>
    Small,

    /// <summary>The pieces of a value that a get waits for.</summary>
    Large,

    /// <summary>What nobody waits for.</summary>
    Background,
}

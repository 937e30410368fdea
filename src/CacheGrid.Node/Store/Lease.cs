using CacheGrid.Platform;

namespace CacheGrid.Node.Store;

/// <summary>
/// The time until which no other node can have taken over this node's names. It must hold by two clocks:
/// the monotonic one, which nobody sets, and the wall clock, which also runs while a machine is suspended.
/// </summary>
internal sealed class Lease(SteadyClock clock)
{
    public static readonly TimeSpan Length = TimeSpan.FromSeconds(5);

    /// <summary>How long to wait for another node's lease to end. The extra covers clocks that are coarse or drift apart.</summary>
    public static readonly TimeSpan Expiry = Length + TimeSpan.FromMilliseconds(300);

    private readonly TimeProvider _time = clock.Time;
    private readonly Lock _gate = new();
    private long _untilTick;
    private long _untilTime;

    public bool IsHeld => Holds(clock.Now);

    /// <param name="now">A fresh reading of the steady clock.</param>
    public bool Holds(long now) => _time.Uptime() < Volatile.Read(ref _untilTick) && now + clock.Skew < Volatile.Read(ref _untilTime);

    /// <summary>Call it before asking for a renewal: a lease runs from the question, however late the answer comes.</summary>
    public Start Begin() => new(_time.Uptime(), _time.UnixMilliseconds());

    public void Renew(Start start)
    {
        lock (_gate)
        {
            var length = (long)Length.TotalMilliseconds;
            if (start.Tick + length > _untilTick)
            {
                Volatile.Write(ref _untilTime, start.Time + length);
                Volatile.Write(ref _untilTick, start.Tick + length);
            }
        }
    }

    internal readonly record struct Start(long Tick, long Time);
}

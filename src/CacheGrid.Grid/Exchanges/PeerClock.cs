using CacheGrid.Contracts.Links;
using CacheGrid.Grid.Invalidation;

namespace CacheGrid.Grid.Exchanges;

/// <summary>What one end of an exchange knows of the other end's clocks.</summary>
internal sealed class PeerClock(Introduction peer, GridClock clock, TimeProvider time)
{
    /// <summary>An expiry beyond this is as good as none, and would overflow when it is moved to another clock.</summary>
    private const long FarFuture = 1L << 60;

    private static readonly TimeSpan BoundLifetime = TimeSpan.FromSeconds(3);

    private long _ahead = peer.Clock.Wall - clock.Now;
    private long _aheadAt = time.GetTimestamp();

    public void Hear(ClockReading reading)
    {
        // The other clock is at least this far ahead, as the reading was made before it arrived.
        // The best recent bound is kept, and an expiry moved by it comes early, never late.
        var ahead = reading.Wall - clock.Now;
        if (ahead >= _ahead || time.GetElapsedTime(_aheadAt) > BoundLifetime)
        {
            (_ahead, _aheadAt) = (ahead, time.GetTimestamp());
        }

        clock.Hear(peer, reading);
    }

    /// <summary>The record with its expiry by the other end's clock.</summary>
    public LogRecord ToSend(LogRecord record)
    {
        var expires = record.ExpiresAt is not (0 or > FarFuture);
        return record with { ExpiresAt = expires ? Math.Max(1, record.ExpiresAt + Volatile.Read(ref _ahead)) : 0 };
    }
}

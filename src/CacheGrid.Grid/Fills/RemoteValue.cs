using CacheGrid.Contracts;
using CacheGrid.Platform;

namespace CacheGrid.Grid.Fills;

/// <summary>
/// A value on its way between sites. Its remaining lifetime is counted from when it was asked for, on this node's
/// monotonic clock. So it ends no later than its entry, however long it travelled and whatever either wall clock says.
/// </summary>
/// <param name="entry">As its holder described it.</param>
/// <param name="askedAt">A timestamp from before the holder read it.</param>
/// <param name="time">This node's clock.</param>
internal readonly struct RemoteValue(Outcome entry, long askedAt, TimeProvider time)
{
    public Outcome Entry => entry;

    /// <summary>Whether it may be stored and passed on. Otherwise it will do only for a get that began before it was asked for.</summary>
    public bool MayBeKept => !entry.NoStore && RemainingMilliseconds > 0;

    public RemoteValue With(Outcome completed) => new(completed, askedAt, time);

    /// <summary><see cref="long.MaxValue"/> if it never expires.</summary>
    public long RemainingMilliseconds => Expires ? entry.RemainingMilliseconds - ElapsedMilliseconds : long.MaxValue;

    private bool Expires => entry.ExpiresAt != 0;

    // One more than the whole milliseconds, for each of the two clocks that were cut to a millisecond.
    private long ElapsedMilliseconds => (long)time.GetElapsedTime(askedAt).TotalMilliseconds + 2;

    /// <param name="doubtThrough">See <see cref="LossWatch"/>.</param>
    public bool IsUsable(long doubtThrough) =>
        entry is { IsOk: true, Value: not null } && RemainingMilliseconds > 0 && (doubtThrough == 0 || entry.Version > doubtThrough);

    /// <summary>
    /// An entry with no expiry takes this site's default lifetime. Any other expiry is a moment on the monotonic clock, so the way
    /// to the owner adds nothing. An owner of the first release reads it as a time of day.
    /// </summary>
    public Operation ToFill(byte[] name, long ticket) => new()
    {
        Kind = OperationKind.Fill,
        Name = name,
        Ticket = ticket,
        Value = entry.Value,
        ContentType = entry.ContentType,
        Version = entry.Version,
        Loaded = entry.Loaded,
        ForbidsStale = entry.ForbidsStale,
        Lifetime = Expires ? Lifetime.At(ExpiryBy(time.UnixMilliseconds())) : Lifetime.AppDefault,
        Number = Expires ? ExpiryBy(time.Uptime()) : 0,
        AgeMilliseconds = entry.AgeMilliseconds + ElapsedMilliseconds,
    };

    /// <summary>The entry as it is now, by this site's clock. A miss if it has expired.</summary>
    public Outcome ToOutcome()
    {
        var remaining = RemainingMilliseconds;
        return remaining <= 0 ? Outcome.Miss : entry with
        {
            ExpiresAt = Expires ? ExpiryBy(time.UnixMilliseconds()) : 0,
            RemainingMilliseconds = Expires ? remaining : 0,
            AgeMilliseconds = entry.AgeMilliseconds + ElapsedMilliseconds,
            Ticket = 0,
            LinksBack = false,
        };
    }

    private long ExpiryBy(long now) => (long)Int128.Clamp((Int128)now + RemainingMilliseconds, 1, long.MaxValue);
}

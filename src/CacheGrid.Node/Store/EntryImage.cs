using CacheGrid.Engine;
using CacheGrid.Engine.Entries;
using CacheGrid.Platform;

namespace CacheGrid.Node.Store;

/// <summary>All that is known of an entry, on its way to another node or back from a snapshot.</summary>
[GenerateSerializer, Immutable, Alias("cachegrid.EntryCopy")]
internal sealed record EntryImage(
    [property: Id(0)] byte[] Value,
    [property: Id(1)] byte[] ContentType,
    [property: Id(2)] byte[] Extra,
    [property: Id(3)] long Version,
    [property: Id(4)] long ExpiresAt,
    [property: Id(5)] long CreatedAt,
    [property: Id(6)] int GraceSeconds,
    [property: Id(7)] bool Loaded,
    [property: Id(8)] float Heat)
{
    /// <summary>When it was made. Like its other times, this is by its maker's wall clock. 0 if an older release made it.</summary>
    [Id(20)]
    public long MadeAt { get; init; }

    /// <summary>A user gave its expiry as a time of day, so it follows the wall clock wherever the entry goes.</summary>
    [Id(21)]
    public bool ExpiresByWall { get; init; }

    /// <summary>The info with its times by the wall clock.</summary>
    public static EntryInfo ByWall(in EntryInfo info, long skew, SteadyClock clock) => info with
    {
        ExpiresAt = SteadyClock.Move(info.ExpiresAt, info.ClockSetting == 0 ? skew : clock.SkewAt(info.ClockSetting)),
        CreatedAt = info.CreatedAt + skew,
    };

    public static EntryImage Of(in EntryView entry, SteadyClock clock)
    {
        var (now, skew) = (clock.Now, clock.Skew);
        var info = ByWall(entry.Info, skew, clock);
        var loaded = info.Flags.HasFlag(EntryFlags.Loaded);
        return new EntryImage(
            entry.ToArray(),
            entry.ContentType.ToArray(),
            entry.Extra.ToArray(),
            info.Version,
            info.ExpiresAt,
            info.CreatedAt,
            info.GraceSeconds,
            loaded,
            entry.Heat)
        {
            MadeAt = now + skew,
            ExpiresByWall = info.ClockSetting != 0,
        };
    }

    /// <summary>Stores it as it was, unless the name has an entry already.</summary>
    /// <param name="entry">The name's place.</param>
    /// <param name="marks">Of this node.</param>
    /// <param name="clock">Of this node.</param>
    /// <param name="madeAfter">By that clock, a time no later than its making. What it had left then is counted from there.</param>
    public bool Restore(ref LockedEntry entry, WriteMarks marks, SteadyClock clock, long madeAfter)
    {
        var shift = MadeAt == 0 ? -clock.Skew : madeAfter - MadeAt;
        var expiry = ExpiresByWall ? Expiry.AtTimeOfDay(ExpiresAt, clock) : new Expiry(SteadyClock.Move(ExpiresAt, shift));
        var flags = Loaded ? EntryFlags.Loaded : EntryFlags.None;
        var info = new EntryInfo(Version, expiry.At, CreatedAt + shift, GraceSeconds, flags, expiry.ClockSetting);
        marks.Observe(Version);
        if (entry.Exists || entry.IsStale || info.IsDead(entry.Now) || !entry.Put(Value, info, ContentType, Extra, PutPurpose.Move))
        {
            return false;
        }

        entry.SetHeat(Heat);
        return true;
    }
}

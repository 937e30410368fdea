using System.Buffers.Text;
using System.Text;
using CacheGrid.Contracts;
using CacheGrid.Engine;
using CacheGrid.Engine.Entries;
using CacheGrid.Platform;

namespace CacheGrid.Node.Store;

/// <summary>The parts of an operation that change nothing: lifetimes, conditions and numbers, as Redis 7 has them.</summary>
internal static class EntryRules
{
    /// <summary>How long an expired entry may wait to be revalidated. The policy may evict it sooner.</summary>
    public const int RevalidationSeconds = 86_400;

    /// <summary>What the coarse monotonic clocks of two nodes can add to the time that a copy has left.</summary>
    private const int CoarsenessMilliseconds = 20;

    /// <summary>
    /// Ends the extra bytes of an entry whose origin forbids stale copies. Its validators end this way,
    /// and an entry that has none holds only this.
    /// </summary>
    public static ReadOnlySpan<byte> ForbidsStaleMark => "\n1"u8;

    /// <summary>A lifetime that has ended gives a time that has passed, never 0.</summary>
    public static Expiry ExpiryOf(Lifetime lifetime, ref LockedEntry entry, SteadyClock clock) => lifetime.Kind switch
    {
        LifetimeKind.Never => default,
        LifetimeKind.After => new(After(entry.Now, lifetime.Milliseconds)),
        LifetimeKind.At => Expiry.AtTimeOfDay(Math.Max(1, lifetime.Milliseconds), clock),
        LifetimeKind.Keep when entry.Exists => new(entry.Entry.Info.ExpiresAt, entry.Entry.Info.ClockSetting),
        _ => new(entry.App.Settings.TtlSeconds is { } seconds ? After(entry.Now, (long)Math.Ceiling(seconds * 1000)) : 0),
    };

    /// <param name="operation">Its condition and expected version.</param>
    /// <param name="entry">As it is now.</param>
    /// <param name="expiresAt">The expiry that the operation would set.</param>
    public static bool Allows(in Operation operation, ref LockedEntry entry, long expiresAt)
    {
        if (operation.Condition == Condition.None)
        {
            return true;
        }

        var met = Condition.Absent;
        if (entry.Exists)
        {
            var info = entry.Entry.Info;
            var order = OrLatest(expiresAt).CompareTo(OrLatest(info.ExpiresAt));
            met = Condition.Present
                | (info.Version == operation.Version ? Condition.VersionEquals : Condition.None)
                | (info.ExpiresAt == 0 ? Condition.HasNoExpiry : Condition.HasExpiry)
                | (order > 0 ? Condition.ExpiresLater : order < 0 ? Condition.ExpiresSooner : Condition.None);
        }

        return (operation.Condition & ~met) == 0;
    }

    /// <summary>Accepts only the text that the number would be written as: no plus, spaces, leading zeros or <c>-0</c>.</summary>
    public static bool TryReadInteger(in EntryView entry, out long number)
    {
        Span<byte> text = stackalloc byte[20];
        Span<byte> canonical = stackalloc byte[20];
        number = 0;
        if (entry.Length > text.Length)
        {
            return false;
        }

        text = text[..entry.Length];
        entry.CopyTo(0, text);
        return Utf8Parser.TryParse(text, out number, out _)
            && Utf8Formatter.TryFormat(number, canonical, out var length)
            && text.SequenceEqual(canonical[..length]);
    }

    /// <summary>
    /// For a fill. A copy that first came from an origin is kept past its expiry if that allows it, so that it can stand in for one
    /// that fails.
    /// </summary>
    public static EntryInfo InfoOfCopy(in Operation fill, ref LockedEntry entry, SteadyClock clock)
    {
        var lifetime = fill.Number == 0 ? fill.Lifetime : Lifetime.After(fill.Number - clock.Time.Uptime() - CoarsenessMilliseconds);
        var expiresAt = ExpiryOf(lifetime, ref entry, clock).At;
        var mayStandIn = fill is { Loaded: true, ForbidsStale: false } && expiresAt != 0;
        var grace = mayStandIn ? (int)Math.Min(int.MaxValue, Math.Ceiling(entry.App.Settings.StaleIfErrorSeconds)) : 0;
        grace = fill is { Renewable: true, Loaded: true } && expiresAt != 0 ? Math.Max(grace, RevalidationSeconds) : grace;
        var flags = (fill.Prefetch ? EntryFlags.Prefetched : EntryFlags.None) | (fill.Loaded ? EntryFlags.Loaded : EntryFlags.None);
        return new EntryInfo(fill.Version, expiresAt, entry.Now - fill.AgeMilliseconds, grace, flags);
    }

    /// <summary>The outcome that tells of a present or stale entry. Its expiry is by the steady clock.</summary>
    public static Outcome Describe(ref LockedEntry entry, bool withValue, long ticket = 0)
    {
        var view = entry.Entry;
        var info = view.Info;
        var loaded = (info.Flags & EntryFlags.Loaded) != 0;
        return new Outcome
        {
            Value = withValue ? view.ToArray() : null,
            ContentType = view.ContentType.IsEmpty ? null : Encoding.UTF8.GetString(view.ContentType),
            Version = info.Version,
            ExpiresAt = info.ExpiresAt,
            RemainingMilliseconds = info.ExpiresAt == 0 ? 0 : info.ExpiresAt - entry.Now,
            AgeMilliseconds = Math.Max(0, entry.Now - info.CreatedAt),
            Length = view.Length,
            Loaded = loaded,
            ForbidsStale = loaded && view.Extra.EndsWith(ForbidsStaleMark),
            Ticket = ticket,
        };
    }

    private static long After(long now, long milliseconds) =>
        milliseconds > long.MaxValue - now ? long.MaxValue : Math.Max(1, now + milliseconds);

    private static ulong OrLatest(long expiresAt) => expiresAt == 0 ? ulong.MaxValue : (ulong)expiresAt;
}

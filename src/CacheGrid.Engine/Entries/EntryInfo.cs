namespace CacheGrid.Engine.Entries;

/// <summary>What is kept with an entry besides its bytes.</summary>
/// <param name="Version">Orders the writes of one name. The engine only stores it.</param>
/// <param name="ExpiresAt">Milliseconds by the store's clock, or 0 for never. The entry is absent from that millisecond on.</param>
/// <param name="CreatedAt">By the same clock, kept to the second.</param>
/// <param name="GraceSeconds">How long the entry is kept past its expiry, for revalidation and stale-if-error.</param>
/// <param name="Flags">Where the entry came from.</param>
/// <param name="ClockSetting">Not 0 if the expiry was given as a time of day, which has no grace. The engine only stores it.</param>
internal readonly record struct EntryInfo(
    long Version,
    long ExpiresAt = 0,
    long CreatedAt = 0,
    int GraceSeconds = 0,
    EntryFlags Flags = EntryFlags.None,
    byte ClockSetting = 0)
{
    public bool IsExpired(long now) => ExpiresAt != 0 && ExpiresAt <= now;

    /// <summary>Expired and past its grace, so of no use to anyone.</summary>
    public bool IsDead(long now) => ExpiresAt != 0 && ExpiresAt <= now - (GraceSeconds * 1000L);
}

[Flags]
internal enum EntryFlags : byte
{
    None = 0,

    /// <summary>A copy from an origin or a linked site, not a write.</summary>
    Loaded = 1,

    /// <summary>Loaded ahead of demand. The first counted hit clears it.</summary>
    Prefetched = 2,
}

using CacheGrid.Engine;
using CacheGrid.Engine.Entries;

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
    public static EntryImage Of(in EntryView entry)
    {
        var info = entry.Info;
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
            entry.Heat);
    }

    /// <summary>Stores it as it was, unless the name has an entry already.</summary>
    public bool Restore(ref LockedEntry entry, WriteMarks marks)
    {
        var info = new EntryInfo(Version, ExpiresAt, CreatedAt, GraceSeconds, Loaded ? EntryFlags.Loaded : EntryFlags.None);
        marks.Observe(Version);
        if (entry.Exists || entry.IsStale || info.IsDead(entry.Now) || !entry.Put(Value, info, ContentType, Extra))
        {
            return false;
        }

        entry.SetHeat(Heat);
        return true;
    }
}

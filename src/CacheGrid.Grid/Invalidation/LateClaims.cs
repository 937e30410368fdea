using System.Text;
using CacheGrid.Node.Store;

namespace CacheGrid.Grid.Invalidation;

/// <summary>
/// A site's word that it holds a name takes time to arrive. A newer write of the name may have been skipped for it meanwhile.
/// Such a write is logged again, as a record of this node.
/// </summary>
internal static class LateClaims
{
    /// <param name="log">This node's.</param>
    /// <param name="claims">Records from the site, whose names are in its summary by now.</param>
    /// <param name="sent">The cursor that reads the log for the site.</param>
    public static void RepeatNewerWrites(InvalidationLog log, List<LogRecord> claims, LogCursor sent)
    {
        var byName = claims.ToLookup(NameOf);
        var oldest = claims.Min(claim => claim.Version);
        var (cursor, end) = (new LogCursor(log, [], log.PositionBefore(oldest)), log.Head);
        var newer = new List<LogRecord>();
        do
        {
            newer.AddRange(cursor.Next().Where(write => write.InvalidatesName && write.Version >= oldest && WasMissed(write)));
        }
        while (cursor.Position < end && !cursor.IsCaughtUp);

        // Of a name's values only the newest matters, but each new expiry may be the earliest.
        var alike = newer.GroupBy(write => (NameOf(write), write.Hash == InvalidationRule.AnyValue ? write.Version : 0));
        foreach (var write in alike.Select(writes => writes.MaxBy(write => write.Version)))
        {
            Repeat(log, write);
        }

        bool WasMissed(LogRecord write) => write.Sequence <= sent.Passed(write.Source)
            && byName[NameOf(write)].Any(claim => claim.Source.Site != write.Source.Site && claim.Version <= write.Version);
    }

    /// <summary>It goes one version lower if it has no hash, so that the writer of an append keeps its own entry.</summary>
    public static void Repeat(InvalidationLog log, in LogRecord write)
    {
        var isLowered = write is { Kind: RecordKind.Write, Hash: InvalidationRule.NoValue };
        log.Append(RecordKind.Repeat, write.Name, write.Version - (isLowered ? 1 : 0), write.Hash, write.ExpiresAt);
    }

    private static string NameOf(LogRecord record) => Encoding.Latin1.GetString(record.Name);
}

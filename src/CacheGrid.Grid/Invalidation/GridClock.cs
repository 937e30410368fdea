using CacheGrid.Contracts.Links;
using CacheGrid.Node.Store;
using CacheGrid.Platform;

namespace CacheGrid.Grid.Invalidation;

/// <summary>
/// Keeps this node's versions on the fastest clock in the grid. Sites that have met once then order their writes by
/// real time, to within a link's delay, however far apart their wall clocks are and even while they are cut off.
/// </summary>
internal sealed class GridClock(WriteMarks marks, InvalidationLog log, TimeProvider time)
{
    private const int CountBits = 16;

    /// <summary>Two readings are each cut to a millisecond. Without this margin, two nodes could drive each other ahead for ever.</summary>
    private const int RoundingMilliseconds = 2;

    private const int JumpMilliseconds = 100;
    private const long LatestMilliseconds = 1L << 45;

    private readonly Lock _gate = new();
    private long _heardOffset;
    private volatile bool _hasWritten;

    /// <summary>The present as a version.</summary>
    public long Version => marks.Milliseconds << CountBits;

    public static long ToVersions(TimeSpan span) => (long)span.TotalMilliseconds << CountBits;

    public ClockReading Read() => new(time.UnixMilliseconds(), marks.Milliseconds);

    /// <summary>The version of a past timestamp, by what is now known of the grid's clocks.</summary>
    public long VersionAt(long timestamp) => Version - ToVersions(time.GetElapsedTime(timestamp));

    /// <summary>The offset that the node has at its first write is already in that write's version, and needs no correction.</summary>
    public void NoteWrite()
    {
        if (!_hasWritten)
        {
            Volatile.Write(ref _heardOffset, marks.Offset);
            _hasWritten = true;
        }
    }

    public void Hear(ClockReading other)
    {
        var target = Math.Min(other.Grid, LatestMilliseconds) - RoundingMilliseconds;
        if (target <= marks.Milliseconds && marks.Offset == Volatile.Read(ref _heardOffset))
        {
            return;
        }

        lock (_gate)
        {
            // The offset may have moved since the last call, by the heartbeat of a node that met the other site first.
            var end = log.Head;
            marks.AdvanceTo(target);
            var jump = marks.Offset - _heardOffset;
            Volatile.Write(ref _heardOffset, _heardOffset + jump);
            if (jump >= JumpMilliseconds && !log.KnowsOtherSites)
            {
                Restamp(end, jump << CountBits);
            }
        }
    }

    // Writes made before the site ever met another bear a slow clock's versions, and would lose to writes that
    // really came before them. They are logged again with the versions that they should have had.
    private void Restamp(long end, long correction)
    {
        var cursor = new LogCursor(log, []);
        var jumpedTo = Version - (correction / 2);
        var latest = Version;
        var late = new List<LogRecord>();
        do
        {
            late.AddRange(cursor.Next().Where(record => record.Invalidates && record.Version < jumpedTo));
        }
        while (cursor.Position < end && !cursor.IsCaughtUp);

        foreach (var record in late)
        {
            var version = Math.Min(record.Version + correction, latest);
            var (kind, hash) = record.CoversPrefix ? (RecordKind.LostWrites, 0) : (record.Kind, record.Hash);
            log.Append(kind, record.Name, version, hash, record.ExpiresAt);
        }
    }
}

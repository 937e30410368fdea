using CacheGrid.Contracts.Links;
using CacheGrid.Node.Settings;
using CacheGrid.Node.Store;
using CacheGrid.Platform;

namespace CacheGrid.Grid.Invalidation;

/// <summary>
/// Keeps this node's versions on the grid's time, so that sites which have met order their writes by real time, to within a link's
/// delay, whatever their wall clocks say and even while they are cut off.
/// <para>
/// The grid's time is the fastest of the nodes' steady clocks. A wall clock could enter it only as a node starts. So at its first
/// meeting, a site of one node takes the time of a site that knows better, and corrects the versions that it has given meanwhile.
/// </para>
/// </summary>
internal sealed class GridClock(
    WriteMarks marks,
    LocalStore store,
    InvalidationLog log,
    ClockDifferences differences,
    NodeSettings settings,
    SteadyClock steady,
    TimeProvider time)
{
    private const int CountBits = 16;

    /// <summary>Two readings are each cut to a millisecond. Without this margin, two nodes could drive each other ahead for ever.</summary>
    private const int RoundingMilliseconds = 2;

    private const int JumpMilliseconds = 100;

    /// <summary>A smaller error is not worth a pass over the store.</summary>
    private const int CorrectedMilliseconds = 1000;

    private const long LatestMilliseconds = 1L << 45;

    private readonly Lock _gate = new();
    private long _heardOffset;
    private long _leap;
    private bool _hasMet;
    private volatile bool _hasWritten;
    private volatile ClockBasis _basis = ClockBasis.Unset;

    /// <summary>The present as a version.</summary>
    public long Version => marks.Milliseconds << CountBits;

    /// <summary>The time that lifetimes follow, and so the expiries in this node's log.</summary>
    public long Now => steady.Now;

    /// <summary>Whether the node has heard the grid's time since it started.</summary>
    public bool IsOnGridTime => _basis == ClockBasis.Grid;

    public static long ToVersions(TimeSpan span) => (long)span.TotalMilliseconds << CountBits;

    /// <summary>Starts the versions at the best guess of the grid's time.</summary>
    /// <param name="lead">How far versions ran ahead of the wall clock in the last run.</param>
    /// <param name="last">The highest version of earlier runs.</param>
    /// <param name="shared">The highest that another site is known to have reached.</param>
    public void Start(long lead, long last, long shared)
    {
        var guess = Math.Clamp(steady.Now + steady.Skew + lead, 1, LatestMilliseconds);
        var isBehind = guess + CorrectedMilliseconds < WriteMarks.TimeOf(last);
        var basis = shared == 0 ? ClockBasis.Wall : ClockBasis.Remembered;
        _basis = isBehind || !SteadyClock.IsPlausible(guess) ? ClockBasis.Unset : basis;
        marks.Start(Math.Max(guess, WriteMarks.TimeOf(last)), shared);
        marks.Observe(last);
        _heardOffset = marks.Offset;
    }

    public ClockReading Read()
    {
        var now = steady.Now;
        return new(now, marks.Milliseconds) { Skew = steady.Skew, Basis = _basis };
    }

    /// <summary>The version of a past timestamp, by what is now known of the grid's clocks.</summary>
    public long VersionAt(long timestamp) => Version - ToVersions(time.GetElapsedTime(timestamp));

    /// <summary>The longest leap that the grid's time has made since the last call, in milliseconds.</summary>
    public long TakeLeap() => Interlocked.Exchange(ref _leap, 0);

    /// <summary>The offset that the node has at its first write is already in that write's version, and needs no correction.</summary>
    public void NoteWrite()
    {
        if (!_hasWritten)
        {
            Volatile.Write(ref _heardOffset, marks.Offset);
            _hasWritten = true;
        }
    }

    /// <summary>Call it before an exchange opens, and before this node answers the introduction.</summary>
    /// <param name="peer">The other end.</param>
    /// <param name="roundTrip">If this node dialled: how long the answer took.</param>
    public void Meet(Introduction peer, TimeSpan? roundTrip)
    {
        // Between equals the site that is dialled is believed, as a hub's clock is better looked after than an edge's.
        var (other, isSibling) = (peer.Clock, peer.Site == settings.Site);
        var isBelievedAsEqual = roundTrip is not null || _basis is ClockBasis.Grid or ClockBasis.Unset;
        var knowsBetter = other.Basis < _basis || (other.Basis == _basis && isBelievedAsEqual);
        lock (_gate)
        {
            if (!_hasMet && knowsBetter && settings.IsAlone)
            {
                Correct(Math.Min(other.Grid, LatestMilliseconds), roundTrip ?? WriteMarks.OldestReading);
            }

            _hasMet = true;
        }

        // A site that knows less is followed only from its first delivery, when it has had its chance to correct itself.
        if (knowsBetter || isSibling)
        {
            Follow(other.Grid);
        }

        Compare(peer, other);
    }

    /// <summary>Takes a later reading of an exchange's other end.</summary>
    public void Hear(Introduction peer, ClockReading other)
    {
        Follow(other.Grid);
        if ((other.Basis == ClockBasis.Grid || peer.Site != settings.Site) && SteadyClock.IsPlausible(marks.Milliseconds))
        {
            _basis = ClockBasis.Grid;
        }

        Compare(peer, other);
    }

    private void Compare(Introduction peer, ClockReading other)
    {
        if (peer.Site != settings.Site)
        {
            differences.Note(peer.Site, other.Wall + other.Skew, steady.Now + steady.Skew, marks.Milliseconds);
        }
    }

    private void Correct(long reading, TimeSpan age)
    {
        var ahead = marks.Milliseconds - reading;
        var isAhead = ahead > age.TotalMilliseconds + CorrectedMilliseconds && SteadyClock.IsPlausible(reading);
        if (isAhead || ahead < -CorrectedMilliseconds)
        {
            // If no other site has any of its versions, those of its earlier runs may have been as far behind.
            store.CorrectVersions(-ahead - RoundingMilliseconds, ofEarlierRunsToo: !isAhead && !log.KnowsOtherSites);
            Volatile.Write(ref _heardOffset, marks.Offset);
        }
    }

    private void Follow(long reading)
    {
        var target = Math.Min(reading, LatestMilliseconds) - RoundingMilliseconds;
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
            Volatile.Write(ref _leap, Math.Max(_leap, jump));
            if (jump >= JumpMilliseconds && !IsOnGridTime)
            {
                Restamp(end, jump << CountBits, ofThisRunOnly: log.KnowsOtherSites);
            }
        }
    }

    // Writes made before the node heard the grid's time bear a slow clock's versions, and would lose to writes that
    // really came before them. They are logged again with the versions that they should have had.
    private void Restamp(long end, long correction, bool ofThisRunOnly)
    {
        var cursor = new LogCursor(log, []);
        var jumpedTo = Version - (correction / 2);
        var latest = Version;
        var late = new List<LogRecord>();
        bool IsLate(LogRecord record) => record.Invalidates && record.Version < jumpedTo && (!ofThisRunOnly || record.Source == log.Self);
        do
        {
            late.AddRange(cursor.Next().Where(IsLate));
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

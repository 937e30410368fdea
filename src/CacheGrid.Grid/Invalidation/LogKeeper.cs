using CacheGrid.Engine;
using CacheGrid.Node.Settings;
using CacheGrid.Node.Store;
using CacheGrid.Platform;
using CacheGrid.Platform.Disks;
using CacheGrid.Site.Views;
using Microsoft.Extensions.Logging;

namespace CacheGrid.Grid.Invalidation;

/// <summary>Opens and closes this node's invalidation log, and keeps its table of sources from growing for ever.</summary>
internal sealed partial class LogKeeper(
    InvalidationLog log,
    NodeSettings settings,
    NodeCache cache,
    SiteRuns runs,
    GridClock clock,
    WriteMarks marks,
    InvalidationApplier applier,
    RecentPrefixDeletes recent,
    SteadyClock steady,
    TimeProvider time,
    ILogger<LogKeeper> logger,
    IDisk? disk = null) : IDisposable
{
    /// <summary>A clock that drifts as usual moves this far in some minutes, so the disk is seldom written for it.</summary>
    private const int OffsetStepMilliseconds = 10;

    private const long Year3000 = 32_503_680_000_000;

    /// <summary>How long a run is remembered after it has ended. A node that was away for longer expires what it had then.</summary>
    private static readonly long Memory = GridClock.ToVersions(TimeSpan.FromDays(30));

    private static readonly long Day = GridClock.ToVersions(TimeSpan.FromDays(1));

    /// <summary>A power cut loses the log, so the grid's time is written to the disk this often while records come.</summary>
    private static readonly TimeSpan ReachedPause = TimeSpan.FromSeconds(10);

    private readonly LogFolder? _folder = disk is null ? null : new LogFolder(disk);
    private LogRing? _ring;
    private long _lastContact;
    private long _contactAt;
    private long _headWhenReached;
    private Deadline _nextReached;
    private Deadline _nextForgetting;

    private long WallNow => steady.Now + steady.Skew;

    /// <exception cref="SettingsException">The data folder cannot be written.</exception>
    public void Open()
    {
        marks.Corrected += log.Correct;
        marks.Corrected += recent.Correct;
        if (_folder is null)
        {
            log.Open(_ring = LogRing.InMemory(settings.InvalidationLogCapacity, runs.Self), [], []);
            clock.Start(-steady.Skew, last: 0, shared: 0);
        }
        else
        {
            try
            {
                _ring = _folder.Open(log, settings.InvalidationLogCapacity, runs.Self, Math.Clamp(WallNow, 1, Year3000) << 16);
            }
            catch (Exception failure) when (failure is IOException or UnauthorizedAccessException)
            {
                throw new SettingsException($"The invalidation log cannot be written in {settings.DataFolder}: {failure.Message}");
            }

            _folder.Problems.ForEach(LogProblem);
            _lastContact = _folder.LastContact;
            var reached = _ring[LogRing.Field.Reached];
            var shared = Math.Max(reached, log.KnowsOtherSites ? LastVersion(source => source.Id.Site != log.Self.Site) : 0);
            var last = Math.Max(reached, LastVersion(_ => true));
            clock.Start(shared == 0 && runs.IsAlone ? -steady.Skew : _folder.ClockOffset, last, shared);
        }

        log.Append(RecordKind.Started, [], clock.Version);
    }

    /// <summary>Applies what the last run logged too late for its snapshot. Call it once the node serves.</summary>
    public void Resume()
    {
        applier.Apply([.. _folder?.Unapplied ?? []]);
        _folder?.Unapplied.Clear();

        // A killed node may have logged what its owner never got, or what came between its snapshot and its end.
        var mayHoldOlder = _folder is { WasInterrupted: true } && (!runs.IsAlone || cache.Entries > 0);
        for (var cursor = new LogCursor(log, []); mayHoldOlder && !cursor.IsCaughtUp;)
        {
            var foreign = cursor.Next().Where(record => record.Source.Site != log.Self.Site);
            applier.Apply([.. foreign.Where(record => record is { Invalidates: true, Kind: not RecordKind.Gap })]);
        }
    }

    /// <summary>
    /// The node that closed the site may have kept its last writes in a log that is not here. Once it is in the table of sources,
    /// older values from other sites are in doubt until its seal arrives. Call it before any exchange opens.
    /// </summary>
    public void AwaitSealOf(SiteClosing? closing)
    {
        if (closing is not null && closing.Version > clock.Version - Memory + Day)
        {
            log.WithSources(sources => sources.Get(runs.Of(closing.Member)));
        }
    }

    /// <summary>Takes note that another node is being heard.</summary>
    public void NoteContact()
    {
        // Within a run the absence is counted here, so that no leap of the grid's time passes for one.
        var (now, timestamp) = (clock.Version, time.GetTimestamp());
        var (last, lastAt) = (Interlocked.Exchange(ref _lastContact, now), Interlocked.Exchange(ref _contactAt, timestamp));
        if (last > 0 && (lastAt == 0 ? now - last : GridClock.ToVersions(time.GetElapsedTime(lastAt, timestamp))) > Memory)
        {
            applier.Apply([new LogRecord(RecordKind.PrefixDelete, default, 1, now - Memory, 0, 0, [])]);
        }
    }

    /// <summary>Call it a few times a second.</summary>
    public void Maintain()
    {
        // After a power cut, a node without its offset would give its writes versions that lose to earlier ones elsewhere.
        var hasLeapt = clock.TakeLeap() << 16 > Day;
        var hasMoved = Math.Abs(marks.Offset - steady.Skew - _ring![LogRing.Field.ClockOffset]) >= OffsetStepMilliseconds;
        var hasGoneOn = _nextReached.HasPassed && log.Head != _headWhenReached && clock.IsOnGridTime && log.KnowsOtherSites;
        if (hasGoneOn)
        {
            (_ring[LogRing.Field.Reached], _headWhenReached, _nextReached) = (clock.Version, log.Head, time.After(ReachedPause));
        }

        if (hasLeapt || hasMoved || hasGoneOn)
        {
            // After a leap, runs look older than they are, until a whole memory has passed.
            _ring[LogRing.Field.RememberUntil] = hasLeapt ? clock.Version + Memory : _ring[LogRing.Field.RememberUntil];
            NoteClocks(_ring);
            _ring.FlushHeader();
        }

        var knowsAges = (clock.IsOnGridTime || !log.KnowsOtherSites) && clock.Version > _ring[LogRing.Field.RememberUntil];
        if (_nextForgetting.HasPassed && knowsAges)
        {
            _nextForgetting = time.After(TimeSpan.FromHours(1));
            log.WithSources(sources => sources.Forget((sources.Horizon = clock.Version - Memory) - Day));
        }
    }

    /// <summary>After the seal.</summary>
    public void Close()
    {
        log.Close();
        try
        {
            NoteClocks(_ring!);
            _folder?.Close(log, _ring!, _lastContact, [.. _folder.Unapplied, .. applier.Unapplied()]);
        }
        catch (Exception failure) when (failure is IOException or UnauthorizedAccessException)
        {
            LogProblem($"It could not be saved: {failure.Message}");
        }
    }

    public void Dispose()
    {
        log.Close();
        _ring?.Dispose();
    }

    private long LastVersion(Func<LogSource, bool> counts) => log.WithSources(sources =>
        sources.All.Where(counts).Aggregate(_lastContact, (last, source) => Math.Max(last, source.LastVersion)));

    private void NoteClocks(LogRing ring) =>
        (ring[LogRing.Field.ClockOffset], ring[LogRing.Field.Skew]) = (marks.Offset - steady.Skew, steady.Skew);

    [LoggerMessage(LogLevel.Warning, "Invalidation log: {Problem}")]
    private partial void LogProblem(string problem);
}

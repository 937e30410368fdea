using System.Collections.Concurrent;
using CacheGrid.Contracts;
using CacheGrid.Contracts.Links;
using CacheGrid.Grid.Invalidation;
using CacheGrid.Grid.Transfers;
using CacheGrid.Node.Cluster;
using CacheGrid.Platform;

namespace CacheGrid.Grid.Exchanges;

/// <summary>Streams this node's log over one exchange, and keeps track of what the other end has acknowledged.</summary>
internal sealed class LogSender(Exchange exchange, LogCursor cursor, ExchangeParts parts, Signal changed)
{
    public const int Window = 64;

    /// <summary>How long a frugal exchange may be quiet before the end that dialled makes a call.</summary>
    public static readonly TimeSpan IdlePause = TimeSpan.FromSeconds(15);

    private static readonly TimeSpan Tick = TimeSpan.FromSeconds(1);
    private static readonly TimeSpan ClockPause = TimeSpan.FromSeconds(50);
    private static readonly TimeSpan ReportPause = TimeSpan.FromSeconds(5);

    // Deliveries are a quarter of a round trip apart, within these bounds. That lets a busy node
    // put many records in each, and spares a long, thin link the cost of many calls.
    private static readonly TimeSpan ShortestPause = TimeSpan.FromMilliseconds(4);
    private static readonly TimeSpan LongestPause = TimeSpan.FromMilliseconds(250);

    private readonly TimeProvider _time = parts.Time;
    private readonly RecordPacking _packing = new(remembers: exchange.IsModern);
    private readonly RateCap _cap = new(Math.Max(0, exchange.Terms.MaxRate), parts.Time);
    private readonly ConcurrentQueue<Func<List<LogRecord>>> _inserts = [];
    private readonly Lock _gate = new();
    private readonly SortedSet<long> _inFlight = [];
    private volatile bool _isReleased;
    private int _prompted = 1;
    private long _prompts;
    private (long Prompts, long Delivery) _latestTelling;
    private long _number;
    private long _scanned = -1;
    private long _needed = long.MaxValue;
    private long _confirmed = -1;
    private long _awaitedSince;
    private Told _told = new();

    public LogCursor Cursor => cursor;

    /// <summary>The other node has logged, or does not need, every record before this position of this node's log.</summary>
    public long Acknowledged
    {
        get
        {
            lock (_gate)
            {
                return _confirmed >= _needed ? _scanned : _confirmed;
            }
        }
    }

    /// <summary>How long the oldest delivery under way has been the oldest.</summary>
    public TimeSpan Unanswered
    {
        get
        {
            lock (_gate)
            {
                return _inFlight.Count == 0 ? TimeSpan.Zero : _time.GetElapsedTime(_awaitedSince);
            }
        }
    }

    /// <summary>Whether it has told all that it has to, but for new records.</summary>
    public bool IsSettled => _told.CaughtUp && _inserts.IsEmpty;

    /// <summary>Lets it read the log. Until then it only shows that the node is there.</summary>
    public void Release()
    {
        _isReleased = true;
        Prompt();
    }

    /// <summary>Sends records that are not in the log, before any more that are. The function runs between two readings of it.</summary>
    public void Insert(Func<List<LogRecord>> records) => _inserts.Enqueue(records);

    /// <summary>Makes a delivery as soon as it has read the log to its end, which also tells all that was skipped.</summary>
    public void Prompt()
    {
        Volatile.Write(ref _prompted, 1);
        parts.Log.Nudge();
    }

    /// <summary>Returns once the other end has been told of all that was skipped so far. False if that took too long.</summary>
    public ValueTask<bool> TellSkippedAsync(TimeSpan timeout)
    {
        var prompt = Interlocked.Increment(ref _prompts);
        Prompt();
        return exchange.WaitAsync(IsTold, timeout);

        bool IsTold()
        {
            lock (_gate)
            {
                return _latestTelling.Prompts >= prompt && (_inFlight.Count == 0 || _inFlight.Min > _latestTelling.Delivery);
            }
        }
    }

    public async Task RunAsync()
    {
        while (!exchange.IsClosed)
        {
            if (await exchange.WaitAsync(() => _inFlight.Count < Window, Tick))
            {
                await StepAsync();
            }
        }

        if (exchange.IsFrugal)
        {
            // Otherwise the other end would find out only at its next call.
            SayFarewellAsync().Ignore();
        }
    }

    // Asynchronous, so that a connection which is gone already fails the task and not the caller.
    private async Task SayFarewellAsync() =>
        await exchange.End.DeliverAsync(exchange.Id, new Delivery(Delivery.Farewell, [], 0, false, default));

    private async Task StepAsync()
    {
        var isPrompted = Interlocked.Exchange(ref _prompted, 0) == 1;
        var (prompts, isReleased, before) = (Volatile.Read(ref _prompts), _isReleased, cursor.Position);
        var insert = isReleased && _inserts.TryDequeue(out var next) ? next : null;
        var records = insert is not null ? insert() : isReleased ? Read(isPrompted) : [];
        var isCaughtUp = isReleased && insert is null && cursor.IsCaughtUp;
        if (isPrompted && isReleased && !isCaughtUp)
        {
            (isPrompted, _prompted) = (false, 1);
        }

        if (exchange.IsClosed)
        {
            return;
        }

        var isNews = records.Count > 0 || (isCaughtUp && !_told.CaughtUp);
        lock (_gate)
        {
            (_scanned, _needed) = (cursor.Position, isNews && cursor.Position >= 0 ? cursor.Position : _needed);
        }

        if (isNews || isPrompted || IsHeartbeatDue())
        {
            Send(records, isCaughtUp);
        }

        lock (_gate)
        {
            _latestTelling = isPrompted && isCaughtUp ? (prompts, _number - 1) : _latestTelling;
        }

        changed.Raise();
        await Task.Delay(_cap.WaitFor(Urgency.Large), _time);
        if (isCaughtUp || !isReleased)
        {
            var pause = records.Count > 0 ? Math.Clamp(exchange.RoundTrip.Ticks / 4, ShortestPause.Ticks, LongestPause.Ticks) : 0;
            await Task.Delay(TimeSpan.FromTicks(pause == 0 && cursor.Position > before ? ShortestPause.Ticks : pause), _time);
            var untilHeartbeat = exchange.IsFrugal ? Tick : _told.Heartbeat.Remaining + TimeSpan.FromMilliseconds(2);
            await parts.Log.WaitAsync(() => (isReleased && parts.Log.Head > cursor.Position) || HasMoreToSay(), untilHeartbeat);
        }
    }

    private List<LogRecord> Read(bool isPrompted)
    {
        var records = cursor.NextToSend(_time.Uptime(), tellsSkipped: isPrompted);
        if (cursor.WasOvertaken && _told.CaughtUp && exchange is { WasDialled: true, Terms.Summarises: true } && records.Exists(IsGap))
        {
            // The other end learns from these records what this site holds. A new exchange starts with a new summary.
            exchange.Close(new ExchangeException("Writes left the invalidation log before the link could carry them."));
            return [];
        }

        return records;

        static bool IsGap(LogRecord record) => record.Kind == RecordKind.Gap;
    }

    private bool HasMoreToSay() =>
        Volatile.Read(ref _prompted) == 1 || (_isReleased && !_inserts.IsEmpty) || NewAncestors() is not null;

    private string[]? NewAncestors() =>
        exchange.IsWithChild && parts.Lineage.Ancestors is var ancestors && ancestors != _told.Ancestors ? ancestors : null;

    private int StaleSummary() => exchange.Summary.IsStale ? exchange.Summary.Generation : 0;

    private bool IsHeartbeatDue()
    {
        if (_told.Heartbeat.HasPassed || NewAncestors() is not null || StaleSummary() > _told.StaleSummary)
        {
            return true;
        }

        var isClockSet = Math.Abs(parts.Clock.Read().Skew - _told.Skew) > Tick.TotalMilliseconds;
        var isIdle = exchange.Silence > IdlePause && _inFlight.Count == 0;
        var watchesLink = exchange is { IsFrugal: true, WasDialled: true };
        return isClockSet || (watchesLink && (isIdle || (_told.NextReport.HasPassed && HasNewReport())));
    }

    private bool HasNewReport()
    {
        static (long, long, bool, double)? Gist(LinkStatus? link) =>
            link is null ? null : (link.Hits, link.Misses, link.Slow, Math.Round(link.Utility / 10));
        return Gist(exchange.Describe?.Invoke()) != Gist(_told.Report);
    }

    private void Send(List<LogRecord> records, bool isCaughtUp)
    {
        var packed = _packing.Write(records.ConvertAll(record => exchange.PeerClock.ToSend(AsUnderstood(record))));
        var shrunk = exchange.IsFrugal ? Compression.Shrink(packed) : null;
        var delivery = new Delivery(_number++, shrunk ?? packed, cursor.Position, isCaughtUp, parts.Clock.Read())
        {
            RecordBytes = shrunk is null ? 0 : packed.Length,
            Report = _told.NextReport.HasPassed || records.Count == 0 ? exchange.Describe?.Invoke() : null,
            StaleSummary = StaleSummary(),
            Ancestors = NewAncestors(),
            HasChildren = exchange.IsSibling && parts.Lineage.HasChildren,
        };
        _told = new Told
        {
            CaughtUp = _told.CaughtUp || isCaughtUp,
            Heartbeat = _time.After(exchange.IsFrugal ? ClockPause : Tick),
            Report = delivery.Report ?? _told.Report,
            NextReport = delivery.Report is null ? _told.NextReport : _time.After(exchange.IsFrugal ? ReportPause : Tick),
            Skew = delivery.Clock.Skew,
            StaleSummary = delivery.StaleSummary,
            Ancestors = delivery.Ancestors ?? _told.Ancestors,
        };
        _cap.Charge(delivery.Records.Length + RateCap.CallBytes);
        exchange.Counters.AddSent(records.Count(record => record.Invalidates));
        _ = DeliverAsync(delivery);
    }

    private LogRecord AsUnderstood(LogRecord record) => record.Kind switch
    {
        RecordKind.Skipped when cursor.Summary is null => record with { Kind = RecordKind.Gap },
        RecordKind.LostBelow when exchange.WasDialled => record with { Kind = RecordKind.Started, Name = [] },
        RecordKind.LostBelow when !exchange.IsModern => record with { Kind = RecordKind.LostWrites },
        RecordKind.Repeat when !exchange.IsModern => record with { Kind = RecordKind.Write },
        RecordKind.Wanted when !exchange.IsModern => record with { Kind = RecordKind.Started, Name = [] },
        _ => record,
    };

    private async Task DeliverAsync(Delivery delivery)
    {
        var (sentAt, through) = (_time.GetTimestamp(), -1L);
        lock (_gate)
        {
            _awaitedSince = _inFlight.Count == 0 ? sentAt : _awaitedSince;
            _inFlight.Add(delivery.Number);
        }

        try
        {
            through = await exchange.End.DeliverAsync(exchange.Id, delivery);
            exchange.NoteAcknowledged(_time.GetElapsedTime(sentAt));
        }
        catch (Exception failure)
        {
            exchange.Close(failure);
            parts.Dropped.ReportIfUnexpected("exchange", failure);
        }

        lock (_gate)
        {
            _confirmed = Math.Max(_confirmed, through);
            _awaitedSince = _inFlight.Min == delivery.Number ? _time.GetTimestamp() : _awaitedSince;
            _inFlight.Remove(delivery.Number);
        }

        changed.Raise();
    }

    /// <summary>What the other end was last told, and when it is next to be.</summary>
    private sealed record Told
    {
        public bool CaughtUp { get; init; }

        public Deadline Heartbeat { get; init; }

        public LinkStatus? Report { get; init; }

        public Deadline NextReport { get; init; }

        public long Skew { get; init; }

        public int StaleSummary { get; init; }

        public string[]? Ancestors { get; init; }
    }
}

using CacheGrid.Contracts;
using CacheGrid.Contracts.Links;
using CacheGrid.Grid.Invalidation;
using CacheGrid.Node.Cluster;
using CacheGrid.Platform;

namespace CacheGrid.Grid.Exchanges;

/// <summary>
/// This node's half of an exchange: it streams its log to another node, and takes in that node's. Both halves are alike,
/// whoever dialled. Deliveries do not wait for each other, so a record crosses in half a round trip.
/// </summary>
internal sealed class Exchange(
    long id,
    Introduction peer,
    IExchangeEnd end,
    LinkCounters counters,
    InvalidationLog log,
    InvalidationApplier applier,
    GridClock clock,
    TimeProvider time,
    BackgroundWork background,
    DroppedWork dropped)
{
    private const int Window = 64;

    private static readonly TimeSpan Heartbeat = TimeSpan.FromSeconds(1);
    private static readonly TimeSpan Quiet = TimeSpan.FromSeconds(3);

    // Deliveries are a quarter of a round trip apart, within these bounds. That lets a busy node
    // put many records in each, and spares a long, thin link the cost of many calls.
    private static readonly TimeSpan ShortestPause = TimeSpan.FromMilliseconds(4);
    private static readonly TimeSpan LongestPause = TimeSpan.FromMilliseconds(250);

    private readonly LogCursor _cursor = new(log, peer.Sources);
    private readonly PeerClock _peerClock = new(peer, clock, time);
    private readonly Signal _changed = new(time);
    private readonly TaskCompletionSource<Exception> _closed = new(TaskCreationOptions.RunContinuationsAsynchronously);
    private readonly Lock _sendGate = new();
    private readonly Lock _receiveGate = new();
    private readonly Dictionary<long, Delivery> _early = [];
    private long _scanned;
    private long _needed = long.MaxValue;
    private long _confirmed = -1;
    private int _inFlight;
    private long _nextNumber;
    private long _receivedThrough = -1;
    private long _heardAt = time.GetTimestamp();
    private int _started;

    public long Id => id;

    public string Site => peer.Site;

    public SourceId Source => peer.Source;

    public IReadOnlyList<ulong> Members => peer.Members;

    public IExchangeEnd End => end;

    public LinkCounters Counters => counters;

    public required bool WasDialled { get; init; }

    /// <summary>At the end that dialled a link: its status, which is passed to the other end.</summary>
    public Func<LinkStatus>? Describe { get; set; }

    /// <summary>At the other end: the latest status that was passed to it.</summary>
    public LinkStatus? Report { get; private set; }

    /// <summary>Whether the other node belongs to this site.</summary>
    public bool IsSibling => Source.Site == log.Self.Site;

    /// <summary>Whether this node has had all that was in the other's log at some time since they met.</summary>
    public bool IsCaughtUp { get; private set; }

    public TimeSpan Silence => time.GetElapsedTime(Volatile.Read(ref _heardAt));

    public bool IsHeard => !IsClosed && Silence < Quiet;

    public bool IsClosed => Closed.IsCompleted;

    /// <summary>Gives the reason.</summary>
    public Task<Exception> Closed => _closed.Task;

    /// <summary>How long the latest delivery took to be acknowledged.</summary>
    public TimeSpan RoundTrip { get; private set; }

    /// <summary>The other node has logged every record before this position of this node's log.</summary>
    public long Acknowledged
    {
        get
        {
            lock (_sendGate)
            {
                return _confirmed >= _needed ? _scanned : _confirmed;
            }
        }
    }

    /// <summary>
    /// Starts to send. The dialled end starts with the first delivery, which shows that the dialler is ready for its own.
    /// </summary>
    public void Start()
    {
        if (Interlocked.Exchange(ref _started, 1) == 0)
        {
            background.Run("exchange", () => CloseIfFailsAsync(SendAsync()));
        }
    }

    /// <summary>Whether the other node had this record when they met.</summary>
    public bool HadAtFirst(SourceId source, long sequence) => peer.Sources.Any(mark => mark.Id == source && mark.Sequence >= sequence);

    public void Close(Exception reason)
    {
        _closed.TrySetResult(reason);
        _changed.Raise();
    }

    /// <summary>For work that the exchange is of no use without. The dialler then opens another.</summary>
    public async Task CloseIfFailsAsync(Task work)
    {
        try
        {
            await work;
        }
        catch (Exception failure)
        {
            Close(failure);
            throw;
        }
    }

    /// <summary>Waits for a condition on this exchange. False if it closes or the time runs out first.</summary>
    public async ValueTask<bool> WaitAsync(Func<bool> condition, TimeSpan timeout) =>
        await _changed.WaitAsync(() => IsClosed || condition(), timeout) && !IsClosed;

    public ValueTask<bool> WaitUntilAcknowledgedAsync(long position, TimeSpan timeout) =>
        WaitAsync(() => Acknowledged >= position, timeout);

    /// <inheritdoc cref="IExchangeEnd.DeliverAsync"/>
    public long Receive(Delivery delivery)
    {
        try
        {
            lock (_receiveGate)
            {
                if (delivery.Number >= _nextNumber)
                {
                    _early[delivery.Number] = _early.Count < 2 * Window ? delivery : throw new ExchangeException("A delivery was lost.");
                }

                for (; _early.Remove(_nextNumber, out var next); _nextNumber++)
                {
                    Take(next);
                }

                return _receivedThrough;
            }
        }
        catch (Exception failure) when (failure is ExchangeException or InvalidDataException)
        {
            Close(failure);
            throw new ExchangeException(failure.Message);
        }
        finally
        {
            Start();
            _changed.Raise();
        }
    }

    private void Take(Delivery delivery)
    {
        _peerClock.Hear(delivery.Clock);
        Report = delivery.Report is { } report && double.IsFinite(report.Utility + (report.RoundTripMilliseconds ?? 0)) ? report : Report;
        if (delivery.Records.Length > 0)
        {
            var records = RecordPacking.Unpack(delivery.Records);
            _cursor.NoteReceived(records);
            applier.Take(records);
            counters.AddReceived(records.Count(record => record.Invalidates));
        }

        (_receivedThrough, IsCaughtUp) = (delivery.Through, IsCaughtUp || delivery.CaughtUp);
        Volatile.Write(ref _heardAt, time.GetTimestamp());
    }

    private async Task SendAsync()
    {
        var (number, heartbeat, nextReport, toldCaughtUp) = (0L, default(Deadline), default(Deadline), false);
        while (!IsClosed)
        {
            if (!await WaitAsync(() => Volatile.Read(ref _inFlight) < Window, Heartbeat))
            {
                continue;
            }

            var records = _cursor.Next();
            lock (_sendGate)
            {
                (_scanned, _needed) = (_cursor.Position, records.Count > 0 || number == 0 ? _cursor.Position : _needed);
            }

            _changed.Raise();
            if (records.Count > 0 || heartbeat.HasPassed || (_cursor.IsCaughtUp && !toldCaughtUp))
            {
                var packed = RecordPacking.Pack(records.ConvertAll(_peerClock.ToSend));
                var report = nextReport.HasPassed ? Describe?.Invoke() : null;
                nextReport = report is null ? nextReport : time.After(Heartbeat);
                _ = DeliverAsync(new Delivery(number++, packed, _cursor.Position, _cursor.IsCaughtUp, clock.Read()) { Report = report });
                counters.AddSent(records.Count(record => record.Invalidates));
                (heartbeat, toldCaughtUp) = (time.After(Heartbeat), toldCaughtUp || _cursor.IsCaughtUp);
            }

            if (_cursor.IsCaughtUp)
            {
                var pause = TimeSpan.FromTicks(Math.Clamp(RoundTrip.Ticks / 4, ShortestPause.Ticks, LongestPause.Ticks));
                await Task.Delay(records.Count == 0 ? TimeSpan.Zero : pause, time);
                await log.WaitBeyondAsync(_cursor.Position, heartbeat.Remaining + TimeSpan.FromMilliseconds(2));
            }
        }
    }

    private async Task DeliverAsync(Delivery delivery)
    {
        Interlocked.Increment(ref _inFlight);
        try
        {
            var sentAt = time.GetTimestamp();
            var through = await end.DeliverAsync(id, delivery);
            RoundTrip = time.GetElapsedTime(sentAt);
            lock (_sendGate)
            {
                _confirmed = Math.Max(_confirmed, through);
            }
        }
        catch (Exception failure)
        {
            Close(failure);
            dropped.ReportIfUnexpected("exchange", failure);
        }

        Interlocked.Decrement(ref _inFlight);
        _changed.Raise();
    }
}

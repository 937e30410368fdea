using CacheGrid.Contracts;
using CacheGrid.Contracts.Connections;
using CacheGrid.Contracts.Links;
using CacheGrid.Grid.Invalidation;
using CacheGrid.Grid.Summaries;
using CacheGrid.Grid.Transfers;
using CacheGrid.Platform;

namespace CacheGrid.Grid.Exchanges;

/// <summary>
/// This node's half of an exchange: it streams its log to another node, and takes in that node's. Deliveries do not wait for
/// each other, so a record crosses in half a round trip.
/// </summary>
internal sealed class Exchange
{
    /// <summary>A node that should have spoken or answered within this time is no longer heard.</summary>
    private static readonly TimeSpan Quiet = TimeSpan.FromSeconds(3);

    private static readonly TimeSpan LongestSilence = TimeSpan.FromSeconds(15);
    private static readonly TimeSpan LongestSiblingSilence = TimeSpan.FromSeconds(5);

    private readonly Introduction _peer;
    private readonly ExchangeParts _parts;
    private readonly Signal _changed;
    private readonly RecordPacking _packing;
    private readonly TaskCompletionSource<Exception> _closed = new(TaskCreationOptions.RunContinuationsAsynchronously);
    private readonly Lock _receiveGate = new();
    private readonly Dictionary<long, Delivery> _early = [];
    private long _nextNumber;
    private long _receivedThrough = -1;
    private long _heardAt;
    private long _lateAt;
    private int _started;

    /// <param name="id">Known only to the two ends.</param>
    /// <param name="peer">What the other end said.</param>
    /// <param name="end">The other end.</param>
    /// <param name="dialled">This node's terms if it dialled; otherwise null.</param>
    /// <param name="counters">Of the link.</param>
    /// <param name="parts">Of this node.</param>
    public Exchange(long id, Introduction peer, IExchangeEnd end, LinkTerms? dialled, LinkCounters counters, ExchangeParts parts)
    {
        (Id, _peer, End, WasDialled, Counters, _parts) = (id, peer, end, dialled is not null, counters, parts);
        Terms = (IsModern ? dialled ?? peer.Terms : null) ?? LinkTerms.Plain;
        Summary = new NeighbourSummary(isPromised: !WasDialled && Terms.Summarises);
        Pace = new LinkPace(Math.Max(0, Terms.MaxRate), parts.Time);
        Skips = new RecentSkips(parts.Log, parts.Time);
        PeerClock = new PeerClock(peer, parts.Clock, parts.Time);
        (_changed, _packing, _heardAt) = (new Signal(parts.Time), new RecordPacking(remembers: IsModern), parts.Time.GetTimestamp());
        var cursor = new LogCursor(parts.Log, peer.Sources) { Summary = Summary.IsPromised ? Summary : null };
        Sender = new LogSender(this, cursor, parts, _changed);
    }

    /// <summary>Raised with the time that a delivery took to be acknowledged.</summary>
    public event Action<TimeSpan>? Measured;

    public long Id { get; }

    public string Site => _peer.Site;

    public SourceId Source => _peer.Source;

    public IReadOnlyList<ulong> Members => _peer.Members;

    public IExchangeEnd End { get; }

    public LinkCounters Counters { get; }

    public bool WasDialled { get; }

    /// <summary>Of the end that dialled, if both ends know them.</summary>
    public LinkTerms Terms { get; }

    /// <summary>What the other end may hold.</summary>
    public NeighbourSummary Summary { get; }

    public LinkPace Pace { get; }

    public PeerClock PeerClock { get; }

    public LogSender Sender { get; }

    public RecentSkips Skips { get; }

    /// <summary>At the end that dialled a link: its status, which is passed to the other end.</summary>
    public Func<LinkStatus>? Describe { get; set; }

    /// <summary>At the end that dialled a link: its bytes.</summary>
    public Traffic? Traffic { get; set; }

    /// <summary>It rises while a message comes in. Only the end that dialled can tell.</summary>
    public long ReceivedBytes => Traffic?.ReceivedBytes ?? 0;

    /// <summary>At the other end: the latest status that was passed to it.</summary>
    public LinkStatus? Report { get; private set; }

    /// <summary>It rises while the other end reads values in pieces.</summary>
    public long PiecesSent { get; set; }

    /// <summary>See <see cref="Introduction.Protocol"/>.</summary>
    public bool IsModern => _peer.Protocol > 0;

    /// <summary>Whether the other node belongs to this site.</summary>
    public bool IsSibling => Source.Site == _parts.Log.Self.Site;

    /// <summary>Whether it is quiet while there is nothing to say.</summary>
    public bool IsFrugal => IsModern && !IsSibling;

    public bool IsWithParent => WasDialled && Terms.IsToParent;

    public bool IsWithChild => !WasDialled && Terms.IsToParent;

    /// <summary>See <see cref="Delivery.HasChildren"/>.</summary>
    public bool SiblingHasChildren { get; private set; }

    /// <summary>See <see cref="Delivery.StaleSummary"/>.</summary>
    public int StaleSummary { get; private set; }

    /// <summary>Whether this node has had all that was in the other's log at some time since they met.</summary>
    public bool IsCaughtUp { get; private set; }

    public TimeSpan Silence => _parts.Time.GetElapsedTime(Volatile.Read(ref _heardAt));

    public bool IsHeard => !IsClosed && Delay < Quiet + (IsFrugal ? RoundTrip : TimeSpan.Zero);

    /// <summary>Whether it is time to give up on it.</summary>
    public bool HasFallenSilent => Delay > (IsSibling ? LongestSiblingSilence : LongestSilence);

    /// <summary>Whether a get has given up on the other end since that was last heard.</summary>
    public bool IsLate => Volatile.Read(ref _lateAt) > Volatile.Read(ref _heardAt);

    public bool IsClosed => Closed.IsCompleted;

    /// <summary>Gives the reason.</summary>
    public Task<Exception> Closed => _closed.Task;

    /// <summary>How long the latest delivery took to be acknowledged.</summary>
    public TimeSpan RoundTrip { get; private set; }

    /// <summary>See <see cref="Fetch.ReplyBytes"/>.</summary>
    public int ReplyBytes => IsFrugal ? Pace.ReplyBytes : 0;

    // How long the other end has been overdue.
    private TimeSpan Delay => IsFrugal ? new(Math.Max(Sender.Unanswered.Ticks, (Silence - LogSender.IdlePause).Ticks)) : Silence;

    /// <summary>
    /// Starts to send. The dialled end starts with the first delivery, which shows that the dialler is ready for its own.
    /// </summary>
    public void Start()
    {
        if (Interlocked.Exchange(ref _started, 1) == 0)
        {
            _parts.Background.Run("exchange", () => CloseIfFailsAsync(Sender.RunAsync()));
        }
    }

    /// <summary>Whether the other node had this record when they met.</summary>
    public bool HadAtFirst(SourceId source, long sequence) => _peer.Sources.Any(mark => mark.Id == source && mark.Sequence >= sequence);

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

    /// <summary>Any call or reply shows that a frugal end is there.</summary>
    public void NoteHeard()
    {
        if (IsFrugal)
        {
            Volatile.Write(ref _heardAt, _parts.Time.GetTimestamp());
        }
    }

    public void NoteLate()
    {
        Volatile.Write(ref _lateAt, _parts.Time.GetTimestamp());
        Sender.Prompt();
    }

    public void NoteAcknowledged(TimeSpan roundTrip)
    {
        RoundTrip = roundTrip;
        Pace.NoteRoundTrip(roundTrip);
        NoteHeard();
        Measured?.Invoke(roundTrip);
    }

    /// <summary>Waits for a call to the other end.</summary>
    /// <exception cref="ExchangeException">The exchange closed first.</exception>
    public async Task AnswerOf(Task call)
    {
        call.Ignore();
        await Task.WhenAny(call, Closed);
        await (call.IsCompleted ? call : throw new ExchangeException($"The exchange with '{Site}' has ended."));
        NoteHeard();
    }

    /// <inheritdoc cref="AnswerOf(Task)"/>
    public async Task<T> AnswerOf<T>(Task<T> call)
    {
        await AnswerOf((Task)call);
        return await call;
    }

    /// <summary>Waits for a condition on this exchange. False if it closes or the time runs out first.</summary>
    public async ValueTask<bool> WaitAsync(Func<bool> condition, TimeSpan timeout) =>
        await _changed.WaitAsync(() => IsClosed || condition(), timeout) && !IsClosed;

    public ValueTask<bool> WaitUntilAcknowledgedAsync(long position, TimeSpan timeout) =>
        WaitAsync(() => Sender.Acknowledged >= position, timeout);

    /// <inheritdoc cref="NeighbourSummary.Take"/>
    public uint[] Receive(SummaryPart part) => Guarded(() => Summary.Take(part));

    /// <inheritdoc cref="IExchangeEnd.DeliverAsync"/>
    public long Receive(Delivery delivery) => Guarded(() =>
    {
        lock (_receiveGate)
        {
            if (delivery.Number == Delivery.Farewell)
            {
                throw new ExchangeException("The other end has given up on the exchange.");
            }

            if (delivery.Number >= _nextNumber)
            {
                var hasRoom = _early.Count < 2 * LogSender.Window;
                _early[delivery.Number] = hasRoom ? delivery : throw new ExchangeException("A delivery was lost.");
            }

            for (; _early.Remove(_nextNumber, out var next); _nextNumber++)
            {
                Take(next);
            }

            Start();
            return _receivedThrough;
        }
    });

    private T Guarded<T>(Func<T> receive)
    {
        try
        {
            return receive();
        }
        catch (Exception failure) when (failure is ExchangeException or InvalidDataException)
        {
            Close(failure);
            throw new ExchangeException(failure.Message);
        }
        finally
        {
            _changed.Raise();
        }
    }

    private void Take(Delivery delivery)
    {
        PeerClock.Hear(delivery.Clock);
        Pace.NoteReceived(delivery.Records.Length);
        Report = delivery.Report is { } report && double.IsFinite(report.Utility + (report.RoundTripMilliseconds ?? 0)) ? report : Report;
        (SiblingHasChildren, StaleSummary) = (IsSibling && delivery.HasChildren, delivery.StaleSummary);
        if (IsWithParent && delivery.Ancestors is { } ancestors)
        {
            _parts.Lineage.Follow(Site, ancestors);
        }

        if (delivery.Records.Length > 0)
        {
            Take(_packing.Read(delivery.RecordBytes == 0 ? delivery.Records : Compression.Expand(delivery.Records, delivery.RecordBytes)));
        }

        (_receivedThrough, IsCaughtUp) = (delivery.Through, IsCaughtUp || delivery.CaughtUp);
        Volatile.Write(ref _heardAt, _parts.Time.GetTimestamp());
    }

    private void Take(List<LogRecord> records)
    {
        var claims = Summary.IsPromised ? records.FindAll(record => record.ClaimsName) : [];
        claims.ForEach(claim => Summary.Note(claim.Name, isPut: claim.Kind == RecordKind.Write));
        Skips.Note(records);
        Sender.Cursor.NoteReceived(records);
        _parts.Applier.Take(records);
        if (claims.Count > 0)
        {
            LateClaims.RepeatNewerWrites(_parts.Log, claims, Sender.Cursor);
        }

        Counters.AddReceived(records.Count(record => record.Invalidates));
    }
}

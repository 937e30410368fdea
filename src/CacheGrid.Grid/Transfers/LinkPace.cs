using CacheGrid.Contracts.Links;
using CacheGrid.Platform;

namespace CacheGrid.Grid.Transfers;

/// <summary>
/// Decides when this end may ask the other for more bytes. All traffic of a link shares one connection, so whatever is queued
/// there delays everything else. Bulk is therefore asked for within a window, which grows while replies take less than
/// <see cref="QueueTarget"/> beyond the shortest round trip, and shrinks when they take more, as LEDBAT's does.
/// </summary>
internal sealed class LinkPace(long maxRate, TimeProvider time)
{
    private const int LeastWindow = 4 << 10;
    private const int MostWindow = 8 << 20;
    private const int LeastPiece = 2 << 10;
    private const int LeastReply = 1 << 10;
    private const int MostReply = 1 << 20;

    public const int MostPiece = 256 << 10;

    /// <summary>How long a get waits for its turn at a parent or child, which may have the only copy.</summary>
    public static readonly TimeSpan LongestTurn = TimeSpan.FromMinutes(10);

    private static readonly TimeSpan QueueTarget = TimeSpan.FromMilliseconds(80);

    /// <summary>A piece's own time on the line is not a queue, and up to this much of it is left out.</summary>
    private static readonly TimeSpan LongestSending = TimeSpan.FromMilliseconds(100);

    /// <summary>After this the shortest round trip is measured anew, because a line can get longer.</summary>
    private static readonly TimeSpan ShortestLifetime = TimeSpan.FromSeconds(30);

    private readonly Lock _gate = new();
    private readonly Signal _freed = new(time);
    private readonly RateCap _cap = new(maxRate, time);
    private readonly Task?[] _lastInLine = new Task?[Enum.GetValues<Urgency>().Length];
    private double _window = 2 * Fetch.SmallValueBytes;
    private long _underWay;
    private int _largeWaiting;
    private (TimeSpan Earlier, TimeSpan Lately, Deadline Until) _shortest = (TimeSpan.MaxValue, TimeSpan.MaxValue, default);

    /// <summary>See <see cref="Fetch.ReplyBytes"/>.</summary>
    public int ReplyBytes => (int)Math.Max(LeastReply, WithinRate(Math.Clamp(_window / 2, Fetch.SmallValueBytes, MostReply)));

    public int PieceBytes => (int)Math.Clamp(WithinRate(_window / 5), LeastPiece, MostPiece);

    /// <summary>Takes the time of a call that carried next to nothing.</summary>
    public void NoteRoundTrip(TimeSpan roundTrip)
    {
        lock (_gate)
        {
            Shortest(roundTrip);
        }
    }

    /// <summary>Counts bytes that came unasked.</summary>
    public void NoteReceived(long bytes) => _cap.Charge(bytes + RateCap.CallBytes);

    /// <summary>Waits until about this many bytes may be asked for. End the turn with <see cref="End"/>.</summary>
    /// <returns>Null if the time ran out first.</returns>
    public async ValueTask<Turn?> BeginAsync(int bytes, Urgency urgency, TimeSpan timeout)
    {
        var (deadline, counted) = (time.After(timeout), urgency == Urgency.Large ? 1 : 0);
        Interlocked.Add(ref _largeWaiting, counted);
        var mine = new TaskCompletionSource(TaskCreationOptions.RunContinuationsAsynchronously);
        try
        {
            // Those of one urgency go in their order.
            if (Interlocked.Exchange(ref _lastInLine[(int)urgency], mine.Task) is { IsCompleted: false } before)
            {
                await deadline.WaitAsync(before);
            }

            while (!TryBegin(bytes, urgency))
            {
                if (deadline.HasPassed)
                {
                    return null;
                }

                var forRate = _cap.WaitFor(urgency);
                await (forRate > TimeSpan.Zero
                    ? Task.Delay(forRate + TimeSpan.FromMilliseconds(1), time)
                    : _freed.WaitAsync(() => HasRoom(bytes, urgency), deadline.Remaining).AsTask());
            }

            return new Turn(bytes, urgency, time.GetTimestamp());
        }
        finally
        {
            Interlocked.Add(ref _largeWaiting, -counted);
            mine.SetResult();
            _freed.Raise();
        }
    }

    /// <param name="turn">From <see cref="BeginAsync"/>.</param>
    /// <param name="receivedBytes">What came, as it crossed the link.</param>
    public void End(in Turn turn, long receivedBytes)
    {
        NoteReceived(receivedBytes - turn.Bytes);
        if (turn.Urgency == Urgency.Small)
        {
            return;
        }

        lock (_gate)
        {
            var elapsed = time.GetElapsedTime(turn.BeganAt);
            var sending = Math.Min(elapsed.Ticks * Math.Min(1, turn.Bytes / _window), LongestSending.Ticks);
            var slack = QueueTarget - (elapsed - TimeSpan.FromTicks((long)sending) - Shortest(elapsed));
            var wasFull = _underWay >= _window / 2;
            var change = slack < TimeSpan.Zero ? Math.Max(-0.5, slack / elapsed) : wasFull ? 0.5 * (slack / QueueTarget) : 0;
            _window = Math.Clamp(_window + (turn.Bytes * change), LeastWindow, MostWindow);
            _underWay -= turn.Bytes;
        }

        _freed.Raise();
    }

    private double WithinRate(double bytes) => maxRate == 0 ? bytes : Math.Min(bytes, maxRate / 8.0);

    private bool HasRoom(int bytes, Urgency urgency)
    {
        var fits = _underWay == 0 || _underWay + bytes <= _window + LeastPiece;
        return urgency == Urgency.Small || (fits && (urgency == Urgency.Large || Volatile.Read(ref _largeWaiting) == 0));
    }

    private bool TryBegin(int bytes, Urgency urgency)
    {
        lock (_gate)
        {
            if (!HasRoom(bytes, urgency) || _cap.WaitFor(urgency) > TimeSpan.Zero)
            {
                return false;
            }

            _cap.Charge(bytes);
            _underWay += urgency == Urgency.Small ? 0 : bytes;
            return true;
        }
    }

    private TimeSpan Shortest(TimeSpan sample)
    {
        if (_shortest.Until.HasPassed)
        {
            // Starting small lets the queue drain, so that the next samples show the bare line.
            _shortest = (_shortest.Lately, sample, time.After(ShortestLifetime));
            _window = _underWay > 0 ? Math.Max(LeastWindow, _window * 2 / 3) : _window;
        }

        _shortest.Lately = sample < _shortest.Lately ? sample : _shortest.Lately;
        return _shortest.Earlier < _shortest.Lately ? _shortest.Earlier : _shortest.Lately;
    }

    internal readonly record struct Turn(int Bytes, Urgency Urgency, long BeganAt);
}

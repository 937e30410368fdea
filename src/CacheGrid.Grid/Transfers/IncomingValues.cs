using CacheGrid.Engine;
using CacheGrid.Engine.Storage;
using CacheGrid.Platform;
using CacheGrid.Transport;

namespace CacheGrid.Grid.Transfers;

/// <summary>
/// The values that arrive in pieces. What has come of one is kept for a while, so that it resumes over any link. They may take minutes,
/// so they have a budget apart from the front doors', and borrow their room from the cache as large puts do.
/// </summary>
internal sealed class IncomingValues(NodeCache cache, TimeProvider time, DroppedWork dropped)
{
    private const int MaxValueBytes = 64 << 20;

    private static readonly TimeSpan UnfinishedLifetime = TimeSpan.FromMinutes(5);

    /// <summary>A value that was cut, or took this long, is kept this long, as its get may have to ask again for a ticket.</summary>
    private static readonly TimeSpan SlowArrival = TimeSpan.FromSeconds(2);

    private readonly TransferBudget _budget = new(time);
    private readonly long _mostBytes = Math.Max(TransferBudget.Capacity, Intake.FreeBytes + (cache.MemoryBytes / 2));
    private readonly Dictionary<(long Hash, int Length), Arrival> _arrivals = [];

    /// <summary>Asks the other end for a piece. It gives an empty one, or throws, if it has none.</summary>
    public delegate Task<byte[]> PieceReader(int offset, int length);

    /// <returns>Null if it did not arrive whole.</returns>
    public async Task<byte[]?> ReadAsync(byte[] name, long hash, int length, PieceReader read, LinkPace pace, Urgency urgency)
    {
        if (length is <= 0 or > MaxValueBytes || await JoinAsync(hash, length) is not { } arrival)
        {
            dropped.Report("link_lookup", $"There was no room for a value of {length} bytes from another site.");
            return null;
        }

        // Readers of one value take turns, so the later ones find it there.
        var mine = new TaskCompletionSource(TaskCreationOptions.RunContinuationsAsynchronously);
        await Interlocked.Exchange(ref arrival.LastReader, mine.Task);
        try
        {
            await PullAsync(name, arrival, read, pace, urgency);
            if (arrival.Received == length && OutgoingValues.HashOf(arrival.Bytes) != hash)
            {
                arrival.Received = 0;
                throw new InvalidDataException($"A value of {length} bytes from another site does not have its hash.");
            }

            return arrival.Received == length ? arrival.Bytes : null;
        }
        finally
        {
            Leave(hash, arrival);
            mine.SetResult();
        }
    }

    /// <summary>Call it a few times a second.</summary>
    public void Maintain()
    {
        lock (_arrivals)
        {
            var unused = _arrivals.Where(pair => pair.Value.Readers == 0 && (pair.Value.KeptUntil.HasPassed || _budget.HasWaiters));
            unused.Select(pair => pair.Key).ToList().ForEach(Release);
        }
    }

    private static async Task PullAsync(byte[] name, Arrival arrival, PieceReader read, LinkPace pace, Urgency urgency)
    {
        var pieces = new Queue<(int End, Task<bool> Arrived)>();
        var (asked, isWell) = (arrival.Received, true);
        while (pieces.Count > 0 || (isWell && asked < arrival.Bytes.Length))
        {
            if (pieces.TryPeek(out var first) && (first.Arrived.IsCompleted || !isWell || asked == arrival.Bytes.Length))
            {
                isWell &= await pieces.Dequeue().Arrived;
                arrival.Received = isWell ? first.End : arrival.Received;
                arrival.Intake.RaiseTo(arrival.Received, name);
                continue;
            }

            var length = Math.Min(pace.PieceBytes, arrival.Bytes.Length - asked);
            if (await pace.BeginAsync(length, urgency, LinkPace.LongestTurn) is { } turn)
            {
                pieces.Enqueue((asked + length, PullPieceAsync(arrival.Bytes, asked, read, pace, turn)));
                asked += length;
            }
            else
            {
                isWell = false;
            }
        }
    }

    private static async Task<bool> PullPieceAsync(byte[] value, int offset, PieceReader read, LinkPace pace, LinkPace.Turn turn)
    {
        byte[] piece = [];
        try
        {
            piece = await read(offset, turn.Bytes);
            Compression.Expand(piece, turn.Bytes).CopyTo(value, offset);
            return true;
        }
        catch (Exception failure) when (failure is not OutOfMemoryException)
        {
            // The caller reports the value as a whole.
            return false;
        }
        finally
        {
            pace.End(turn, piece.Length);
        }
    }

    private async ValueTask<Arrival?> JoinAsync(long hash, int length) =>
        Join(hash, length, isReserved: false)
        ?? (await _budget.ReserveAsync(length, _mostBytes, CancellationToken.None) ? Join(hash, length, isReserved: true) : null);

    private Arrival? Join(long hash, int length, bool isReserved)
    {
        lock (_arrivals)
        {
            if (_arrivals.TryGetValue((hash, length), out var arrival))
            {
                _budget.Release(isReserved ? length : 0);
            }
            else if (isReserved)
            {
                var bytes = GC.AllocateUninitializedArray<byte>(length);
                _arrivals[(hash, length)] = arrival = new Arrival(bytes, time.After(SlowArrival)) { Intake = new IntakeAccount(cache) };
            }

            arrival?.Readers += 1;
            return arrival;
        }
    }

    private void Leave(long hash, Arrival arrival)
    {
        lock (_arrivals)
        {
            var isWhole = arrival.Received == arrival.Bytes.Length;
            arrival.Intake.LowerTo(isWhole ? 0 : arrival.Received);
            arrival.WasCut |= !isWhole;
            arrival.KeptUntil = time.After(isWhole ? SlowArrival : UnfinishedLifetime);
            if (--arrival.Readers == 0 && (arrival.Received == 0 || (isWhole && !arrival.WasCut && !arrival.SlowAfter.HasPassed)))
            {
                Release((hash, arrival.Bytes.Length));
            }
        }
    }

    private void Release((long Hash, int Length) key)
    {
        _arrivals.Remove(key, out var arrival);
        arrival!.Intake.LowerTo(0);
        _budget.Release(key.Length);
    }

    private sealed record Arrival(byte[] Bytes, Deadline SlowAfter)
    {
        public Task LastReader = Task.CompletedTask;
        public IntakeAccount Intake;

        /// <summary>How many of its first bytes are there.</summary>
        public int Received { get; set; }

        public bool WasCut { get; set; }

        public int Readers { get; set; }

        public Deadline KeptUntil { get; set; }
    }
}

using System.Numerics;
using CacheGrid.Contracts;

namespace CacheGrid.Node.Store;

/// <summary>One session's memory: for each place of a <see cref="WriteNumber"/>, the latest write that ran, and how it ended.</summary>
/// <param name="gains">The <see cref="SlotGains.Count"/> when it was opened.</param>
/// <param name="openedAt">By <see cref="TimeExtensions.Uptime"/>, like every time here.</param>
internal sealed class WriteWindow(int gains, long openedAt)
{
    public const int FirstPlaces = 16;

    private const int StatusBits = 8;

    private readonly Lock _gate = new();
    private long[] _latest = new long[FirstPlaces];
    private long _usedAt = openedAt;
    private volatile bool _isClosed;

    public enum Finding
    {
        NotRun,
        Ran,

        /// <summary>A later write has taken its place, so its client no longer waits for it.</summary>
        Abandoned,
        Closed,
    }

    public int Gains => gains;

    public int Places => Volatile.Read(ref _latest).Length;

    public long UsedAt => Volatile.Read(ref _usedAt);

    public static int PlacesFor(long number) => (int)BitOperations.RoundUpToPowerOf2((uint)WriteNumber.PlaceOf(number) + 1);

    /// <summary>The status is that of a write that ran. Attempts at one write share an entry's lock, so this needs none.</summary>
    public Finding Find(long number, long now, out OutcomeStatus status)
    {
        // The use is noted before the check, so that a close which this misses reports it.
        if (now > UsedAt)
        {
            lock (_gate)
            {
                _usedAt = Math.Max(_usedAt, now);
            }
        }

        var places = Volatile.Read(ref _latest);
        var place = WriteNumber.PlaceOf(number);
        var latest = place < places.Length ? Volatile.Read(ref places[place]) : 0;
        status = (OutcomeStatus)(byte)latest;
        var order = WriteNumber.SequenceOf(number) - (latest >> StatusBits);
        return _isClosed ? Finding.Closed : order > 0 ? Finding.NotRun : order == 0 ? Finding.Ran : Finding.Abandoned;
    }

    /// <summary>An abandoned write of another name may end after its successor, and must not take the place back.</summary>
    public void Record(long number, OutcomeStatus status)
    {
        lock (_gate)
        {
            if (!_isClosed)
            {
                ref var latest = ref _latest[WriteNumber.PlaceOf(number)];
                latest = Math.Max(latest, (WriteNumber.SequenceOf(number) << StatusBits) | (byte)status);
            }
        }
    }

    /// <summary>Returns how many places it has added.</summary>
    public int Grow(int places)
    {
        lock (_gate)
        {
            var added = _isClosed ? 0 : Math.Max(0, places - _latest.Length);
            Array.Resize(ref _latest, _latest.Length + added);
            return added;
        }
    }

    /// <summary>No write is admitted after the time that this returns.</summary>
    public long Close()
    {
        lock (_gate)
        {
            _isClosed = true;
            return _usedAt;
        }
    }
}

using CacheGrid.Contracts;
using CacheGrid.Platform;

namespace CacheGrid.Node.Store;

/// <summary>
/// The node's hybrid logical clock, and its fixed-size memory of which names were written.
/// <para>
/// A version is the grid's time in milliseconds shifted left by 16, plus the part of the millisecond that has passed, so that
/// even quick writes at two sites are ordered by time. There is no single counter for writers to
/// contend on: each slot keeps its last version (its mark), and a write goes above that, above the present and
/// above everything observed elsewhere. So the versions of one name always rise, and <see cref="Cut"/> orders an
/// event against all of them.
/// </para>
/// <para>
/// A ticket is a digest of two things that every write of a name changes: its slot's mark, and a stamp chosen by
/// other bits of its hash. It is current while either is unchanged. So it never outlasts a write of its name, and
/// another name that is written constantly cannot keep it from being loaded. Tickets hold no memory here.
/// </para>
/// </summary>
/// <param name="time">The node's <see cref="SteadyClock"/>.</param>
/// <param name="random">For what differs between runs.</param>
internal sealed class WriteMarks(TimeProvider time, Random random)
{
    /// <summary>How old another node's reading of its clock is taken to be at most, where that cannot be measured.</summary>
    public static readonly TimeSpan OldestReading = TimeSpan.FromSeconds(30);

    private const int CountBits = 16;
    private const int StampIndexBits = 15;

    private readonly long[] _marks = new long[SiteView.Slots];
    private readonly int[] _stamps = new int[1 << StampIndexBits];

    // Keeps apart the versions of two sites that have observed the same one. It is worth 16 µs at most, less than any round trip.
    private readonly int _salt = random.Next(1, 1 << 10);
    private long _observed;
    private long _offset;
    private long _era = random.NextInt64();
    private long _first;
    private long _shared;

    /// <summary>Raised by <see cref="Correct"/>, for whatever else holds versions.</summary>
    public event Action<VersionShift>? Corrected;

    /// <summary>Differs from one run of the node to the next.</summary>
    public long RunId { get; } = random.NextInt64();

    /// <summary>How far versions run ahead of the steady clock, in milliseconds. Only a correction lowers it.</summary>
    public long Offset => Volatile.Read(ref _offset);

    /// <summary>The time that versions follow.</summary>
    public long Milliseconds => Now + Offset;

    private long Now => time.UnixMilliseconds();

    public static long TimeOf(long version) => version >> CountBits;

    /// <summary>Sets the time, before the first version is given.</summary>
    /// <param name="milliseconds">The present.</param>
    /// <param name="shared">A version that other sites have reached, below which no correction goes.</param>
    public void Start(long milliseconds, long shared)
    {
        Volatile.Write(ref _offset, milliseconds - Now);
        (_first, _shared) = (milliseconds << CountBits, shared);
    }

    /// <summary>Moves the time and every mark. Call it only while nothing is written, and before another node has any of them.</summary>
    public VersionShift Correct(long milliseconds, bool ofEarlierRunsToo = false)
    {
        milliseconds = Math.Max(milliseconds, Math.Min(0, TimeOf(_shared - _first) + 1));
        Interlocked.Add(ref _offset, milliseconds);
        var shift = new VersionShift(ofEarlierRunsToo ? 1 : _first, milliseconds << CountBits, (Milliseconds + 1) << CountBits);
        _first += shift.By;
        Volatile.Write(ref _observed, shift.Apply(Volatile.Read(ref _observed)));
        for (var slot = 0; slot < _marks.Length; slot++)
        {
            SetMark(slot, shift.Apply(MarkOf(slot)));
        }

        VoidTickets();
        Corrected?.Invoke(shift);
        return shift;
    }

    /// <summary>Lets versions run on from a faster clock's reading.</summary>
    public void AdvanceTo(long unixMilliseconds) => Raise(ref _offset, unixMilliseconds - Now);

    /// <summary>Records a write, under its entry's lock, and returns its version.</summary>
    public long Write(int slot, ulong hash, long now)
    {
        var least = Present(now) + _salt;
        while (true)
        {
            var mark = Volatile.Read(ref _marks[slot]);
            var version = Math.Max(least, mark + 1);
            if (Interlocked.CompareExchange(ref _marks[slot], version, mark) == mark)
            {
                // A plain store will do: whichever of two racing writes lands last, no earlier stamp returns.
                Stamp(hash) = (int)version + (int)(hash >> 8);
                return version;
            }
        }
    }

    /// <summary>A version for a copy from an origin, which is newer than every write so far but is not itself one.</summary>
    public long Load(int slot, long now)
    {
        var version = Math.Max(Present(now), MarkOf(slot)) + 1;
        Observe(version);
        return version;
    }

    /// <summary>Makes all later versions higher than this one.</summary>
    public void Observe(long version) => Raise(ref _observed, version);

    /// <summary>A version above all earlier ones and below all later ones. It reads every mark, so it is not for each request.</summary>
    public long Cut()
    {
        var version = Math.Max(Present(Now) + _salt, _marks.Max() + 1);
        Observe(version);
        return version;
    }

    /// <summary>No name of the slot has been written with a higher version.</summary>
    public long MarkOf(int slot) => Volatile.Read(ref _marks[slot]);

    /// <summary>Takes note that any name at all may have been written just now.</summary>
    public void MarkAll()
    {
        var cut = Cut();
        for (var slot = 0; slot < _marks.Length; slot++)
        {
            Raise(ref _marks[slot], cut);
        }

        VoidTickets();
    }

    /// <summary>Takes over a slot's mark from its last owner, before the slot is served.</summary>
    public void SetMark(int slot, long version) => Volatile.Write(ref _marks[slot], version);

    /// <summary>Ends every ticket issued so far.</summary>
    public void VoidTickets() => Interlocked.Exchange(ref _era, random.NextInt64());

    /// <summary>Never 0.</summary>
    public long Ticket(int slot, ulong hash)
    {
        var era = Volatile.Read(ref _era);
        return ((long)Digest(MarkOf(slot), era) << 32) | Digest(Volatile.Read(ref Stamp(hash)), ~era);
    }

    public bool IsCurrent(long ticket, int slot, ulong hash)
    {
        var changed = ticket ^ Ticket(slot, hash);
        return (uint)changed == 0 || changed >>> 32 == 0;
    }

    // Odd, so that no half of the ticket 0 can match.
    private static uint Digest(long value, long era)
    {
        var mixed = (ulong)(value ^ era) * 0x9E3779B97F4A7C15;
        return (uint)(((mixed ^ (mixed >> 32)) * 0xBF58476D1CE4E5B9) >> 32) | 1;
    }

    private static void Raise(ref long place, long version)
    {
        for (var seen = Volatile.Read(ref place); seen < version; seen = Volatile.Read(ref place))
        {
            Interlocked.CompareExchange(ref place, version, seen);
        }
    }

    // The millisecond is the caller's, which a batch reads once, so that an entry's version also gives its time of creation.
    private long Present(long now)
    {
        var ticksSinceNow = time.GetUtcNow().UtcTicks - DateTime.UnixEpoch.Ticks - (now * TimeSpan.TicksPerMillisecond);
        var fraction = (Math.Clamp(ticksSinceNow, 0, TimeSpan.TicksPerMillisecond - 1) << CountBits) / TimeSpan.TicksPerMillisecond;
        return Math.Max(((now + Offset) << CountBits) + fraction, Volatile.Read(ref _observed));
    }

    private ref int Stamp(ulong hash) => ref _stamps[hash >> (64 - StampIndexBits)];
}

using System.IO.Hashing;
using CacheGrid.Contracts.Links;
using CacheGrid.Node.Store;
using CacheGrid.Platform;

namespace CacheGrid.Grid.Invalidation;

/// <summary>
/// A node's bounded memory of the writes in the whole grid: its own, and those that reached it from other nodes.
/// <para>
/// Each source numbers its records, and they enter every log in that order, though a run of them may be skipped. So one
/// number per source says what a node has, a record that comes again by another path is dropped, and a cycle of links ends by
/// itself. When old records make room, their <see cref="LogSource"/> keeps a prefix and a version that cover them, for a node
/// that still lacks them.
/// </para>
/// <para>
/// A node that no other has ever called stops recording when its ring first fills, because any later caller gets only
/// that summary anyway. Writes in a site without links therefore take no lock here.
/// </para>
/// </summary>
internal sealed class InvalidationLog(TimeProvider time)
{
    /// <summary>While dozing, how far ahead the summary's version is put, so that most writes are already covered: 10 ms.</summary>
    private const long DozeMargin = 10 << 16;

    private readonly Lock _gate = new();
    private readonly byte[] _scratch = new byte[LogRecord.MaxBytes];
    private readonly Signal _grown = new(time);
    private readonly SourceTable _sources = new();
    private VersionIndex _versions = new();
    private LogRing? _ring;
    private LogSource _own = null!;
    private long[] _stripes = [0];
    private long _head;
    private long _tail;
    private long _lastPrefixPosition;
    private long _dozingThrough;

    public SourceId Self => _own.Id;

    /// <summary>The position after the latest record.</summary>
    public long Head => Volatile.Read(ref _head);

    public long Capacity { get; private set; }

    /// <summary>Whether the node has links or has been called.</summary>
    public bool IsAwake { get; private set; }

    /// <summary>Whether it has heard of a source in another site, in this run or an earlier one.</summary>
    public bool KnowsOtherSites => WithSources(sources => sources.All.Any(source => source.Id.Site != Self.Site));

    /// <summary>Starts on an empty ring.</summary>
    /// <param name="ring">Its owner is this run.</param>
    /// <param name="sources">What earlier runs knew, each up to its <see cref="LogSource.Floor"/>.</param>
    /// <param name="records">What earlier runs had beyond that.</param>
    public void Open(LogRing ring, IEnumerable<LogSource> sources, IEnumerable<LogRecord> records)
    {
        lock (_gate)
        {
            (_ring, Capacity) = (ring, ring.Capacity);
            _stripes = new long[Math.Clamp(ring.Capacity / 256, 1024, 65536)];
            _sources.Restore(sources);
            _own = _sources.Get(ring.Owner);
            foreach (var record in records)
            {
                Add(record, record.Name, _sources.Get(record.Source));
            }

            _lastPrefixPosition = _head;
        }
    }

    /// <summary>Ends all writing to the ring.</summary>
    public void Close()
    {
        lock (_gate)
        {
            _ring = null;
        }
    }

    /// <summary>From now on every record is kept.</summary>
    /// <returns>A version that this node's later writes must exceed.</returns>
    public long Wake()
    {
        lock (_gate)
        {
            IsAwake = true;
            return Interlocked.Exchange(ref _dozingThrough, 0);
        }
    }

    /// <summary>Whether a write is already covered by the summary of a node that dozes.</summary>
    public bool Covers(ReadOnlySpan<byte> name, long version) =>
        version <= Volatile.Read(ref _dozingThrough) && _own.Prefix is { } prefix && name.StartsWith(prefix);

    /// <summary>Adds a record of this run.</summary>
    public void Append(RecordKind kind, ReadOnlySpan<byte> name, long version, long hash = 0, long expiresAt = 0)
    {
        lock (_gate)
        {
            if (_ring is null || _own.Sealed)
            {
                return;
            }

            var record = new LogRecord(kind, _own.Id, _own.Sequence + 1, version, hash, expiresAt, []);
            if (record.Invalidates && _own.Cover(name))
            {
                _ring.WritePrefix(_own.Prefix!);
            }

            _ring[LogRing.Field.Sequence] = record.Sequence;
            if (!IsAwake && record.Invalidates && (_dozingThrough != 0 || _head - _tail + LogRecord.MaxBytes > _ring.Capacity))
            {
                Trim(_head);
                _own.DropThrough(record.Sequence, version + DozeMargin);
                Volatile.Write(ref _dozingThrough, _own.FloorVersion);
                return;
            }

            Add(record, name, _own);
        }

        _grown.Raise();
    }

    /// <summary>Adds those of another node's records that are new here.</summary>
    /// <param name="records">In the order of its log.</param>
    /// <param name="admit">Runs under the log's lock for each new record, before anyone can read it.</param>
    /// <exception cref="InvalidDataException">A record is missing before one of them.</exception>
    public void Ingest(List<LogRecord> records, Action<LogRecord> admit)
    {
        lock (_gate)
        {
            foreach (var record in records)
            {
                var source = _sources.Get(record.Source);
                if (_ring is null || record.Sequence <= source.Sequence || source.Id == Self)
                {
                    continue;
                }

                if (!record.StandsForMany && record.Sequence != source.Sequence + 1)
                {
                    throw new InvalidDataException(
                        $"Invalidation record {record.Sequence} of a source came after its record {source.Sequence}.");
                }

                admit(record);
                Add(record, record.Name, source);
            }
        }

        _grown.Raise();
    }

    /// <summary>Changes the version of every record. Call it only before this run's first exchange.</summary>
    public void Correct(VersionShift shift)
    {
        lock (_gate)
        {
            _versions = new VersionIndex();
            for (var position = _tail; _ring is not null && position < _head; position += LogRecord.SizeAt(_scratch))
            {
                _ring.Read(position, _scratch);
                var record = LogRecord.Read(_scratch, withName: true);
                (record with { Version = shift.Apply(record.Version) }).Write(record.Name, _scratch);
                _ring.Write(position, _scratch.AsSpan(0, LogRecord.HeadBytes));
                _versions.Note(position, record.InvalidatesName ? shift.Apply(record.Version) : 0, _tail);
            }

            foreach (var source in _sources.All)
            {
                source.FloorVersion = shift.Apply(source.FloorVersion);
                source.LastVersion = shift.Apply(source.LastVersion);
                source.DoubtThrough = shift.Apply(source.DoubtThrough);
            }

            Volatile.Write(ref _dozingThrough, shift.Apply(_dozingThrough));
        }
    }

    /// <summary>Learns of the runs that another node knows to be lost, as the records that said so may be long gone.</summary>
    public void NoteLosses(IEnumerable<SourceMark> marks)
    {
        lock (_gate)
        {
            foreach (var mark in marks.Where(mark => mark.Lost && mark.Id != Self))
            {
                _sources.NoteLost(mark.Id, mark.DoubtThrough);
            }
        }
    }

    /// <summary>A position by which every record that concerns the name has ended. It moves with each new one.</summary>
    public long PositionOf(ReadOnlySpan<byte> name) => Math.Max(Volatile.Read(ref Stripe(name)), Volatile.Read(ref _lastPrefixPosition));

    /// <summary>False if nothing was added after the position in that time.</summary>
    public ValueTask<bool> WaitBeyondAsync(long position, TimeSpan timeout) => _grown.WaitAsync(() => Head > position, timeout);

    /// <summary>Waits for a condition that is looked at after each new record, and after each <see cref="Nudge"/>.</summary>
    public ValueTask<bool> WaitAsync(Func<bool> condition, TimeSpan timeout) => _grown.WaitAsync(condition, timeout);

    public void Nudge() => _grown.Raise();

    /// <summary>A position before which the log has no write of this version or a higher one.</summary>
    public long PositionBefore(long version)
    {
        lock (_gate)
        {
            return Math.Max(_tail, _versions.PositionBefore(version));
        }
    }

    /// <summary>Copies stored records from a position on. The last one may be cut short.</summary>
    /// <param name="position">Moved to the oldest record if it lies before that.</param>
    /// <param name="buffer">At least <see cref="LogRecord.MaxBytes"/> long.</param>
    /// <param name="gaps">If the position had to move: what stands for the records that are gone.</param>
    public int Read(ref long position, Span<byte> buffer, out List<LogRecord>? gaps)
    {
        lock (_gate)
        {
            gaps = position < _tail ? _sources.ToGaps() : null;
            position = Math.Max(position, _tail);
            var length = _ring is null ? 0 : (int)Math.Min(buffer.Length, _head - position);
            _ring?.Read(position, buffer[..length]);
            return length;
        }
    }

    /// <summary>Reads or changes what is known of the sources, under the log's lock.</summary>
    public T WithSources<T>(Func<SourceTable, T> use)
    {
        lock (_gate)
        {
            return use(_sources);
        }
    }

    private ref long Stripe(ReadOnlySpan<byte> name) => ref _stripes[XxHash3.HashToUInt64(name) % (uint)_stripes.Length];

    private void Add(in LogRecord record, ReadOnlySpan<byte> name, LogSource source)
    {
        var size = LogRecord.HeadBytes + name.Length;
        if (_head + size - _tail > _ring!.Capacity)
        {
            Trim(_tail + Math.Clamp(_ring.Capacity / 64, LogRecord.MaxBytes, 16 << 10));
        }

        _versions.Note(_head, record.InvalidatesName ? record.Version : 0, _tail);
        record.Write(name, _scratch);
        _ring.Write(_head, _scratch.AsSpan(0, size));
        var end = _ring[LogRing.Field.Head] = _head + size;
        _sources.Note(record, name, source);
        if (record.Invalidates)
        {
            Volatile.Write(ref record.InvalidatesName ? ref Stripe(name) : ref _lastPrefixPosition, end);
        }

        Volatile.Write(ref _head, end);
    }

    private void Trim(long position)
    {
        for (var head = _scratch.AsSpan(0, LogRecord.HeadBytes); _tail < Math.Min(position, _head); _tail += LogRecord.SizeAt(head))
        {
            _ring!.Read(_tail, head);
            _sources.NoteDropped(LogRecord.Read(head, withName: false));
        }

        _ring![LogRing.Field.Tail] = _tail;
    }
}

using System.Buffers;
using System.Runtime.InteropServices;
using CacheGrid.Contracts.Links;
using CacheGrid.Grid.Summaries;

namespace CacheGrid.Grid.Invalidation;

/// <summary>Reads a log for one other node, leaving out what that node is known to have, and what its summary does not want.</summary>
internal sealed class LogCursor(InvalidationLog log, IEnumerable<SourceMark> known, long start = -1)
{
    private const int StepBytes = 32 << 10;
    private const int LongestUntoldMilliseconds = 20_000;

    private readonly Dictionary<SourceId, long> _known =
        known.DistinctBy(mark => mark.Id).ToDictionary(mark => mark.Id, mark => mark.Sequence);

    // For each source, the latest record that was skipped and not yet told of, and the highest version of such writes.
    private readonly Dictionary<SourceId, (long Sequence, long Version)> _skipped = [];
    private readonly Dictionary<SourceId, LogRecord> _withheld = [];
    private long _position = start;
    private (long Position, long Milliseconds) _untoldSince;

    /// <summary>Null to read everything.</summary>
    public NeighbourSummary? Summary { get; init; }

    /// <summary>The other node has, has been given or does not need everything before this.</summary>
    public long Position => _position;

    /// <summary>Whether the last step reached the end that the log had then.</summary>
    public bool IsCaughtUp { get; private set; }

    /// <summary>Whether the last step found that records had left the log before they were read.</summary>
    public bool WasOvertaken { get; private set; }

    /// <summary>Takes note of records that came from the other node, before they enter the log, so that none is sent back.</summary>
    public void NoteReceived(List<LogRecord> records)
    {
        lock (_known)
        {
            records.ForEach(record => Advance(record));
        }
    }

    /// <summary>The number of the source's last record that will not be read again.</summary>
    public long Passed(SourceId source)
    {
        lock (_known)
        {
            return _known.GetValueOrDefault(source);
        }
    }

    /// <summary>Keeps back a gap, and the records that it stands for, until a later record of its source has to be sent.</summary>
    public void Withhold(LogRecord gap)
    {
        lock (_known)
        {
            Advance(_withheld[gap.Source] = gap);
        }
    }

    /// <summary>The gaps that are still kept back.</summary>
    public List<LogRecord> TakeWithheld()
    {
        lock (_known)
        {
            var gaps = _withheld.Values.ToList();
            _withheld.Clear();
            return gaps;
        }
    }

    /// <summary>The next few hundred records at most. It may find none and still not be at the end.</summary>
    public List<LogRecord> Next()
    {
        var buffer = ArrayPool<byte>.Shared.Rent(StepBytes);
        var length = log.Read(ref _position, buffer.AsSpan(0, StepBytes), out var gaps);
        WasOvertaken = gaps is not null;
        var rest = buffer.AsSpan(0, length);
        var records = new List<LogRecord>();
        lock (_known)
        {
            // A run that was sealed without a write leaves no version to be forgotten by, so it goes only to nodes that know of it.
            gaps?.RemoveAll(gap => gap is { Version: 0, Hash: 1 } && !_known.ContainsKey(gap.Source));
            gaps?.ForEach(gap => Consider(gap, gap.Name, records));
            for (; rest.Length >= LogRecord.HeadBytes && rest.Length >= LogRecord.SizeAt(rest); rest = rest[LogRecord.SizeAt(rest)..])
            {
                Consider(LogRecord.Read(rest, withName: false), rest[LogRecord.HeadBytes..LogRecord.SizeAt(rest)], records);
            }
        }

        _position += length - rest.Length;
        IsCaughtUp = length < StepBytes;
        ArrayPool<byte>.Shared.Return(buffer);
        return WithPrefixes(records);
    }

    /// <summary>
    /// Like <see cref="Next"/>, but now and then it also tells what it has skipped. That waits for a quarter of the log at most,
    /// because a node that is cut off resumes from what it was last told.
    /// </summary>
    /// <param name="milliseconds">A monotonic clock.</param>
    /// <param name="tellsSkipped">Tell it if this step reaches the end.</param>
    public List<LogRecord> NextToSend(long milliseconds, bool tellsSkipped)
    {
        _untoldSince = _skipped.Count == 0 ? (_position, milliseconds) : _untoldSince;
        var records = Next();
        var isDue = milliseconds - _untoldSince.Milliseconds > LongestUntoldMilliseconds
            || _position - _untoldSince.Position > log.Capacity / 4;
        return (tellsSkipped || isDue) && IsCaughtUp && _skipped.Count > 0 ? [.. records, .. TellSkipped()] : records;
    }

    /// <summary>Treats records from elsewhere as if they came next in the log.</summary>
    public List<LogRecord> Sift(IEnumerable<LogRecord> given)
    {
        var records = new List<LogRecord>();
        lock (_known)
        {
            foreach (var record in given)
            {
                Consider(record, record.Name, records);
            }
        }

        return WithPrefixes(records);
    }

    /// <summary>The records that stand for all that was skipped and not yet told. They share one version, which packs best.</summary>
    public List<LogRecord> TellSkipped()
    {
        var highest = _skipped.Values.Select(skip => skip.Version).DefaultIfEmpty().Max();
        var inOrder = _skipped.OrderBy(skip => (skip.Key.Site, skip.Key.Run));
        var records = inOrder.Select(skip => Skip(skip.Key, skip.Value.Sequence, skip.Value.Version == 0 ? 0 : highest)).ToList();
        _skipped.Clear();
        return WithPrefixes(records);
    }

    private static LogRecord Skip(SourceId source, long sequence, long version) =>
        new(RecordKind.Skipped, source, sequence, version, 0, 0, []);

    private void Consider(in LogRecord record, ReadOnlySpan<byte> name, List<LogRecord> records)
    {
        if (!Advance(record))
        {
            return;
        }

        var isForOthers = record.Kind is RecordKind.Skipped or RecordKind.Wanted;
        if (Summary is not null && (isForOthers || (record.InvalidatesName && !Summary.Wants(name))))
        {
            ref var skip = ref CollectionsMarshal.GetValueRefOrAddDefault(_skipped, record.Source, out _);
            skip = (record.Sequence, Math.Max(skip.Version, record.TellsOfWrites ? record.Version : 0));
            return;
        }

        if (_withheld.Remove(record.Source, out var gap))
        {
            records.Add(gap);
        }

        if (_skipped.Remove(record.Source, out var earlier))
        {
            records.Add(Skip(record.Source, earlier.Sequence, earlier.Version));
        }

        records.Add(record with { Name = name.ToArray() });
    }

    // The table is read after the records, so its prefixes cover them.
    private List<LogRecord> WithPrefixes(List<LogRecord> records)
    {
        static bool IsSkippedWrites(LogRecord record) => record is { Kind: RecordKind.Skipped, Version: not 0 };
        return Summary is null || !records.Exists(IsSkippedWrites) ? records : log.WithSources(sources => records.ConvertAll(record =>
            IsSkippedWrites(record) ? record with { Name = sources.Get(record.Source).Prefix ?? [] } : record));
    }

    private bool Advance(in LogRecord record)
    {
        ref var sequence = ref CollectionsMarshal.GetValueRefOrAddDefault(_known, record.Source, out _);
        var isNew = record.Sequence > sequence;
        sequence = Math.Max(sequence, record.Sequence);
        return isNew;
    }
}

using System.Buffers;
using System.Runtime.InteropServices;
using CacheGrid.Contracts.Links;

namespace CacheGrid.Grid.Invalidation;

/// <summary>Reads a log for one other node, leaving out what that node is known to have.</summary>
internal sealed class LogCursor(InvalidationLog log, IEnumerable<SourceMark> known, long start = -1)
{
    private const int StepBytes = 32 << 10;

    private readonly Dictionary<SourceId, long> _known =
        known.DistinctBy(mark => mark.Id).ToDictionary(mark => mark.Id, mark => mark.Sequence);
    private long _position = start;

    /// <summary>The other node has, or has been given, everything before this.</summary>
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

    /// <summary>The next few hundred records at most. It may find none and still not be at the end.</summary>
    public List<LogRecord> Next()
    {
        var buffer = ArrayPool<byte>.Shared.Rent(StepBytes);
        var length = log.Read(ref _position, buffer.AsSpan(0, StepBytes), out var records);
        WasOvertaken = records is not null;
        var rest = buffer.AsSpan(0, length);
        lock (_known)
        {
            // A run that was sealed without a write leaves no version to be forgotten by, so it goes only to nodes that know of it.
            (records ??= []).RemoveAll(gap => (gap is { Version: 0, Hash: 1 } && !_known.ContainsKey(gap.Source)) || !Advance(gap));
            for (; rest.Length >= LogRecord.HeadBytes && rest.Length >= LogRecord.SizeAt(rest); rest = rest[LogRecord.SizeAt(rest)..])
            {
                if (Advance(LogRecord.Read(rest, withName: false)))
                {
                    records.Add(LogRecord.Read(rest, withName: true));
                }
            }
        }

        _position += length - rest.Length;
        IsCaughtUp = length < StepBytes;
        ArrayPool<byte>.Shared.Return(buffer);
        return records;
    }

    private bool Advance(in LogRecord record)
    {
        ref var sequence = ref CollectionsMarshal.GetValueRefOrAddDefault(_known, record.Source, out _);
        var isNew = record.Sequence > sequence;
        sequence = Math.Max(sequence, record.Sequence);
        return isNew;
    }
}

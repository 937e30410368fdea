using System.Buffers.Binary;
using System.Globalization;
using CacheGrid.Replay.Requests;

namespace CacheGrid.Replay.Traces.Formats;

/// <summary>
/// libCacheSim's binary layout: seconds (4 bytes), id (8), size (4) and the index of the id's next request (8), little-endian.
/// </summary>
internal sealed class OracleGeneralParser(Stream content) : TraceParser
{
    private const int RecordBytes = 24;

    private readonly byte[] _buffer = new byte[4096 * RecordBytes];
    private readonly byte[] _name = new byte[20];
    private int _next;
    private int _filled;
    private long _records;

    public override long LineNumber => _records;

    public static TraceLayout? Recognise(TraceSample sample, TraceOptions options, bool forced)
    {
        // The last field is "never" or a modest index. Eight bytes of text, in any encoding, are neither.
        var records = sample.Head.Chunk(RecordBytes).Where(record => record.Length == RecordBytes).ToList();
        var fits = records.Count > 0 && sample.Head.Any(value => value != 0)
            && records.All(record => BinaryPrimitives.ReadInt64LittleEndian(record.AsSpan(16)) is long.MaxValue or (>= -2 and < 1L << 35));
        var fields = TraceFields.Size | (options.NeedsTimes ? TraceFields.Time : 0);
        return fits || forced ? new TraceLayout("oracleGeneral", fields, content => new OracleGeneralParser(content), IsText: false) : null;
    }

    public override bool Next(out ParsedRequest request)
    {
        request = default;
        if (_next == _filled)
        {
            _filled = content.ReadAtLeast(_buffer, _buffer.Length, throwOnEndOfStream: false);
            _next = 0;
        }

        var record = _buffer.AsSpan(_next, Math.Min(RecordBytes, _filled - _next));
        _next += record.Length;
        _records++;
        if (record.Length < RecordBytes)
        {
            return !record.IsEmpty && Skip("the last record is cut short");
        }

        BinaryPrimitives.ReadUInt64LittleEndian(record[4..]).TryFormat(_name, out var length, default, CultureInfo.InvariantCulture);
        request.Name = _name.AsSpan(0, length);
        request.Time = 1000L * BinaryPrimitives.ReadUInt32LittleEndian(record);
        request.Size = BinaryPrimitives.ReadUInt32LittleEndian(record[12..]);
        return true;
    }
}

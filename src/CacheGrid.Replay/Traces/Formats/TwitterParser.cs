using CacheGrid.Replay.Requests;
using CacheGrid.Replay.Traces.Text;

namespace CacheGrid.Replay.Traces.Formats;

/// <summary>Twitter's cache traces have no header: seconds, key, key size, value size, client, operation, TTL.</summary>
internal sealed class TwitterParser(Stream content, byte delimiter) : LineParser(content)
{
    private const int FieldsAfterKey = 5;

    private readonly RowSplitter _row = new(delimiter);

    public static TraceLayout? Recognise(TraceSample sample, TraceOptions options, bool forced)
    {
        var delimiter = TableRecogniser.FindDelimiter(sample) ?? (byte)',';
        var row = new RowSplitter(delimiter);
        const TraceFields Fields = TraceFields.Time | TraceFields.Op | TraceFields.Size | TraceFields.Ttl;
        var fits = forced || 4 * sample.Lines.Count(line => row.Split(line.Text) >= 0 && Fits(row)) > sample.Lines.Count;
        return fits ? new TraceLayout("Twitter cache trace", Fields, content => new TwitterParser(content, delimiter)) : null;
    }

    protected override bool TryParse(ReadOnlySpan<byte> line, ref ParsedRequest request)
    {
        var split = _row.Split(line) >= 0;
        if (!split || !Fits(_row))
        {
            return (!split || _row.FilledCount > 0) && Skip("not the seven fields of a Twitter trace");
        }

        var keyEnd = _row.FilledCount - FieldsAfterKey;
        request.Name = keyEnd == 2 ? _row[1] : KeyWithDelimiters(line, _row.Count - keyEnd);
        request.Time = 1000 * NumberText.Whole(_row[0]);
        request.Kind = Operations.Parse(_row[keyEnd + 3])!.Value;
        request.TtlMilliseconds = 1000 * (NumberText.Whole(_row[keyEnd + 4]) ?? 0);

        // A get that missed in production is logged with a value of 0 bytes.
        var valueSize = NumberText.Whole(_row[keyEnd + 1]);
        request.SizeIsImplied = valueSize == 0 && request.Kind == RequestKind.Get;
        request.Size = request.SizeIsImplied ? null : NumberText.Whole(_row[keyEnd]) + valueSize;
        return true;
    }

    private static bool Fits(RowSplitter row)
    {
        var keyEnd = row.FilledCount - FieldsAfterKey;
        return keyEnd >= 2 && !row[1].IsEmpty && NumberText.Whole(row[0]) is not null && NumberText.Whole(row[keyEnd]) is not null
            && Operations.Parse(row[keyEnd + 3]) is not null;
    }

    /// <summary>Keys are not quoted, and some hold commas.</summary>
    private ReadOnlySpan<byte> KeyWithDelimiters(ReadOnlySpan<byte> line, int fieldsAfter)
    {
        var key = line[(line.IndexOf(delimiter) + 1)..];
        for (; fieldsAfter > 0 && key.LastIndexOf(delimiter) is > 0 and var last; fieldsAfter--)
        {
            key = key[..last];
        }

        return key;
    }
}

using CacheGrid.Replay.Input;
using CacheGrid.Replay.Requests;
using CacheGrid.Replay.Traces.Text;

namespace CacheGrid.Replay.Traces.Formats;

/// <summary>One name on each line, perhaps under a heading.</summary>
internal sealed class NameListParser(Stream content, long headerLines, bool unquote) : LineParser(content, headerLines)
{
    private readonly RowSplitter _cell = new((byte)'\n');

    public static TraceLayout Recognise(TraceSample sample, TraceOptions options, bool forced)
    {
        if (!forced)
        {
            RejectRecords(sample);
        }

        return Layout(0, unquote: !forced);
    }

    public static TraceLayout Layout(long headerLines, bool unquote) => new(
        headerLines == 0 ? "one name per line" : $"one name per line, under the heading on line {headerLines}",
        TraceFields.None,
        content => new NameListParser(content, headerLines, unquote));

    protected override bool TryParse(ReadOnlySpan<byte> line, ref ParsedRequest request)
    {
        // A spreadsheet quotes a cell that holds a comma, and writes an empty row as "" or as bare delimiters.
        request.Name = unquote && line[0] == '"' && _cell.Split(line) == line.Length ? _cell[0] : line;
        return request.Name is not ([] or [(byte)',' or (byte)';', ..]) || request.Name.ContainsAnyExcept(",;"u8);
    }

    /// <summary>Taken whole, the rows of a table would all be different names, and the result a silent zero.</summary>
    private static void RejectRecords(TraceSample sample)
    {
        var first = TextEncodings.Excerpt(sample.Lines[0].Text);
        static bool IsJson(ReadOnlySpan<byte> line) =>
            line is [(byte)'{', (byte)'"', ..] or [(byte)'"', .., (byte)','] or [(byte)'[', (byte)'{', ..];
        if (sample.MostLines(line => IsJson(RowSplitter.Trim(line))))
        {
            throw new ReplayException(
                $"{sample.Name} looks like JSON, but not like a log with one request on each line. If each line is an object, give the "
                + "name's field, as in --columns name=key. If each whole line is a name, add --format names.");
        }

        if (TableRecogniser.FindDelimiter(sample) is not null)
        {
            throw new ReplayException(
                $"{sample.Name} has columns, but no header that says which holds the name. It starts with: {first}\n"
                + "Give the column's heading or number, as in --columns name=2. If each whole line is a name, add --format names.");
        }
    }
}

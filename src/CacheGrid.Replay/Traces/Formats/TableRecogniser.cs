using System.Text.RegularExpressions;
using CacheGrid.Replay.Input;
using CacheGrid.Replay.Traces.Logs;
using CacheGrid.Replay.Traces.Text;

namespace CacheGrid.Replay.Traces.Formats;

/// <summary>How a CSV or TSV file is laid out.</summary>
/// <param name="HeaderLine">0 without a header.</param>
internal sealed record TableShape(byte Delimiter, long HeaderLine, IReadOnlyList<string> Headings, int Width);

/// <summary>Finds a table's delimiter and header, which may sit under a title. CacheLib's traces are such tables.</summary>
internal static partial class TableRecogniser
{
    private const int TitleLines = 20;

    private static ReadOnlySpan<byte> Delimiters => "\t,;| "u8;

    public static TraceLayout? Recognise(TraceSample sample, TraceOptions options, bool forced)
    {
        var chosen = TableColumns.ParseChoices(options.Columns);
        var shape = FindHeader(sample, chosen) ?? (forced ? ByPosition(sample, chosen) : null);
        if (shape is null)
        {
            return null;
        }

        var columns = new TableColumns(shape.Headings, shape.Width, chosen);
        if (!columns.Has(Column.Name))
        {
            throw new ReplayException(
                $"No column of {sample.Name} is known to hold the name. Give its heading or number, as in --columns name=2.");
        }

        return shape.Width == 1
            ? NameListParser.Layout(shape.HeaderLine, unquote: true)
            : TableParser.Layout(sample, shape, columns, options);
    }

    /// <summary>The delimiter that nearly all lines have, or that splits most into equally many fields, if there is one.</summary>
    public static byte? FindDelimiter(TraceSample sample)
    {
        foreach (var delimiter in Delimiters)
        {
            var rows = sample.Lines.Select(line => Split(line, delimiter)).ToList();
            var usual = rows.GroupBy(row => row.Count).MaxBy(group => group.Count())!;

            // Names may well hold spaces, so spaces only count between numbers, after a time or in something as wide as a log line.
            static bool LooksLikeData(List<string> row) =>
                row.Count(IsNumber) > 1 || (row is [var first, ..] && TimeStamp().IsMatch(first));
            var plausible = delimiter != ' ' || usual.Key > 5 || usual.All(LooksLikeData);
            var mostAreSplit = delimiter != ' ' && 10 * rows.Count(row => row.Count > 1) >= 9 * rows.Count;
            var isRegular = 10 * usual.Count() >= 7 * rows.Count || mostAreSplit;
            if (usual.Key > 1 && isRegular && plausible)
            {
                return delimiter;
            }
        }

        return null;
    }

    /// <summary>The line near the top that names the most columns, the name among them.</summary>
    private static TableShape? FindHeader(TraceSample sample, Dictionary<Column, string> chosen)
    {
        bool IsName(string heading) => chosen.TryGetValue(Column.Name, out var choice) && !IsNumber(choice)
            ? TableColumns.AreSame(heading, choice)
            : TableColumns.IsHeadingOf(Column.Name, heading);

        var (best, bestScore) = ((TableShape?)null, 0);

        // A logged request is no header, whatever words its referrer or its agent holds.
        static bool IsLoggedRequest(SampleLine line) => AccessLogLine.TryParse(line.Text, out var parts) && parts.Status is not null;
        foreach (var (index, line) in sample.Lines.Take(TitleLines).Index().Where(line => !IsLoggedRequest(line.Item)))
        {
            foreach (var delimiter in Delimiters)
            {
                // In "# time name" and "#Fields: time name" the first word is no column.
                var headings = Split(line, delimiter)
                    .Where((heading, column) => column > 0 || delimiter != ' ' || heading is not ("#" or "#Fields:"))
                    .ToList();
                var score = headings.Count(heading => IsName(heading) || TableColumns.IsHeading(heading));
                bool IsHeader() => score > 1 ? delimiter != ' ' || 2 * score > headings.Count : FitsAsHeader(sample, index, delimiter);
                if (score > bestScore && headings.Any(IsName) && IsHeader())
                {
                    (best, bestScore) = (new TableShape(delimiter, line.Number, headings, headings.Count), score);
                }
            }
        }

        return best;
    }

    /// <summary>One known heading is weak evidence: a title, or a name further down, may be the same word.</summary>
    private static bool FitsAsHeader(TraceSample sample, int index, byte delimiter)
    {
        var headings = Split(sample.Lines[index], delimiter);
        var above = sample.Lines.Take(index).Select(line => Split(line, delimiter)).ToList();
        var below = sample.Lines.Skip(index + 1).Select(line => Split(line, delimiter)).ToList();
        if (headings.Count == 1)
        {
            var followsBlankLine = index is 1 or 2 && sample.Lines[index].Number > sample.Lines[index - 1].Number + 1;
            return delimiter == '\t' && (followsBlankLine || above.All(row => row.Any(cell => cell.AsSpan().ContainsAny(" #="))));
        }

        // Above rows of one field, such as a list of names, it is a title.
        var fitsRowsBelow = below.Count == 0 || below.Any(row => row.Count == headings.Count) || below.All(row => row.Count != 1);
        return delimiter != ' ' && !headings.Any(IsNumber) && fitsRowsBelow
            && above.All(row => row.Count(cell => cell.Length > 0) < Math.Max(headings.Count, 3));
    }

    /// <summary>With columns chosen by number, the first row is a header if it has text where the others have numbers.</summary>
    private static TableShape ByPosition(TraceSample sample, Dictionary<Column, string> chosen)
    {
        var delimiter = FindDelimiter(sample) ?? (byte)',';
        var rows = sample.Lines.Select(line => Split(line, delimiter)).ToList();
        var width = rows.CountBy(row => row.Count).MaxBy(group => group.Value).Key;
        var first = rows.FindIndex(row => row.Count == width);
        var rest = rows.Skip(first + 1).Where(row => row.Count == width).ToList();
        var isHeader = chosen.Values.Any(choice => choice.Length > 0 && !IsNumber(choice)) || (!rows[first].Any(HasDigit)
            && (rows[first].Any(TableColumns.IsHeading) || (rest.Count > 0 && rest.All(row => row.Any(HasDigit)))));
        return new TableShape(delimiter, isHeader ? sample.Lines[first].Number : 0, isHeader ? rows[first] : [], width);
    }

    private static List<string> Split(SampleLine line, byte delimiter)
    {
        var row = new RowSplitter(delimiter);
        return row.Split(line.Text) < 0 ? [] : [.. Enumerable.Range(0, row.Count).Select(column => TextEncodings.Excerpt(row[column]))];
    }

    private static bool HasDigit(string text) => text.Any(char.IsAsciiDigit);

    private static bool IsNumber(string text) => HasDigit(text) && text.All(letter => char.IsAsciiDigit(letter) || letter == '.');

    /// <summary>A Unix time, or the start of an ISO date.</summary>
    [GeneratedRegex(@"^(?:[0-9]{10,19}(?:\.[0-9]+)?$|[0-9]{4}-[0-9]{2}-[0-9]{2})")]
    private static partial Regex TimeStamp();
}

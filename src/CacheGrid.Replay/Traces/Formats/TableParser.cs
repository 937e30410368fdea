using System.Text;
using CacheGrid.Replay.Input;
using CacheGrid.Replay.Requests;
using CacheGrid.Replay.Traces.Logs;
using CacheGrid.Replay.Traces.Text;

namespace CacheGrid.Replay.Traces.Formats;

/// <summary>The rows of a CSV or TSV file.</summary>
internal sealed class TableParser(Stream content, TableShape shape, TableColumns columns, TimeText? times)
    : LineParser(content, shape.HeaderLine)
{
    private const long MostRepeats = 1_000_000;
    private const decimal LongestTtlSeconds = 1e11m;

    private readonly RowSplitter _row = new(shape.Delimiter);
    private readonly HostNames _hosts = new();
    private readonly byte[][] _headings = [.. shape.Headings.Select(Encoding.UTF8.GetBytes)];
    private readonly decimal? _sizeUnit = columns.UnitOf(Column.Size);
    private readonly decimal _ttlUnit = columns.UnitOf(Column.Ttl) ?? 1000;

    public static TraceLayout Layout(TraceSample sample, TableShape shape, TableColumns columns, TraceOptions options)
    {
        var row = new RowSplitter(shape.Delimiter);
        string TimeOf(SampleLine line) => row.Split(line.Text) < 0 ? "" : TextEncodings.Decode(TimeIn(row, columns));

        var readsTimes = columns.Has(Column.Time) && (options.NeedsTimes || columns.Has(Column.Ttl));
        DateOrder? order = readsTimes ? DateOrders.Resolve(sample, options, TimeOf) : null;
        var sampleTimes = sample.Lines.Where(line => line.Number > shape.HeaderLine).Select(TimeOf);
        var unit = order is null ? null : options.TimeUnit ?? TimeUnit.Resolve(columns.UnitOf(Column.Time), sampleTimes);
        var fields = (order is null ? 0 : TraceFields.Time) | Field(Column.Op, TraceFields.Op) | Field(Column.Size, TraceFields.Size)
            | Field(Column.Ttl, TraceFields.Ttl) | Field(Column.Site, TraceFields.Site)
            | Field(Column.ContentType, TraceFields.ContentType);
        return new TraceLayout($"{(shape.Delimiter == '\t' ? "TSV" : "CSV")} with {columns}", fields, content =>
            new TableParser(content, shape, columns, order is null ? null : new TimeText(options.TimeZone, order.Value, unit)));

        TraceFields Field(Column column, TraceFields field) => columns.Has(column) ? field : 0;
    }

    protected override bool TryParse(ReadOnlySpan<byte> line, ref ParsedRequest request)
    {
        // The untrimmed line is split, because a leading tab is an empty field.
        if (_row.Split(Lines.Current) < 0 && !TrySplitAcrossLines())
        {
            return Skip("a quote is not closed");
        }

        if (_row.FilledCount == 0)
        {
            return false;
        }

        if (FaultOfRow() is { } fault)
        {
            return Skip(fault);
        }

        if ((columns.Has(Column.Op) ? Operations.Parse(Field(Column.Op)) : RequestKind.Get) is not { } kind)
        {
            return Skip("the operation is no get, put or delete (--columns op= ignores the column)");
        }

        if (columns.Has(Column.Count))
        {
            if (NumberText.Whole(Field(Column.Count)) is not (>= 1 and <= MostRepeats and var count))
            {
                return Skip("the count is not from 1 to 1,000,000");
            }

            request.Repeats = count - 1;
        }

        request.Kind = kind;
        request.Name = _hosts.NameOn(Field(Column.Host), Field(Column.Name));
        request.Site = Field(Column.Site);
        request.ContentType = Field(Column.ContentType);
        request.Time = times?.Parse(TimeIn(_row, columns));
        request.TtlMilliseconds = ReadTtl(Field(Column.Ttl));
        ReadSize(ref request);
        return true;
    }

    private static ReadOnlySpan<byte> TimeIn(RowSplitter row, TableColumns columns)
    {
        var time = row[columns[Column.Time]];
        var isTimeOfDay = columns.Has(Column.Date) && time.IndexOf((byte)':') is 1 or 2;
        return isTimeOfDay ? (byte[])[.. row[columns[Column.Date]], (byte)' ', .. time] : time;
    }

    private ReadOnlySpan<byte> Field(Column column) => _row[columns[column]];

    /// <summary>A line break in quotes is believed only if the row then has exactly the header's fields, and none is in the name.</summary>
    private bool TrySplitAcrossLines()
    {
        var length = _row.Split(Lines.Ahead);
        if (length is < 0 or LineReader.MaxLineBytes || _row.Count != shape.Width || Field(Column.Name).ContainsAny("\r\n"u8))
        {
            return false;
        }

        Lines.Extend(length);
        return true;
    }

    private string? FaultOfRow() =>
        _row.FilledCount > shape.Width ? "more fields than the header"
        : Field(Column.Name).IsEmpty ? "no name"
        : columns.Has(Column.Site) && Field(Column.Site).IsEmpty ? "no site"
        : RepeatsHeader() ? "the header again"
        : _row.Count < shape.Width && _row[0] is [(byte)'#', ..] ? "a comment"
        : IsTotal() ? "a row of totals"
        : null;

    private bool IsTotal() =>
        (Ascii.EqualsIgnoreCase(_row[0], "total"u8) || Ascii.EqualsIgnoreCase(_row[0], "totals"u8))
        && Lines.Ahead[Lines.Current.Length..].Trim("\r\n\t ,;"u8).IsEmpty;

    private bool RepeatsHeader()
    {
        for (var column = 0; column < _headings.Length; column++)
        {
            if (!_row[column].SequenceEqual(_headings[column]))
            {
                return false;
            }
        }

        return _headings.Length > 0;
    }

    private void ReadSize(ref ParsedRequest request)
    {
        var text = Field(Column.Size);
        request.Size = _sizeUnit is null
            ? NumberText.Size(text)
            : NumberText.Fraction(text) is < int.MaxValue and var units ? (long)(units * _sizeUnit) : null;
        if (columns.Has(Column.KeySize))
        {
            // CacheLib logs a get that missed in production with a value of 0 bytes.
            request.SizeIsImplied = request is { Size: 0, Kind: RequestKind.Get };
            request.Size = request.SizeIsImplied ? null : request.Size + (NumberText.Whole(Field(Column.KeySize)) ?? 0);
        }
    }

    private long ReadTtl(ReadOnlySpan<byte> text)
    {
        if (text.IsEmpty || text.SequenceEqual("-"u8) || text.SequenceEqual("-1"u8))
        {
            return 0;
        }

        // Lifetimes such as 3,600 are common, and lifetimes given to the millisecond are not.
        if (NumberText.Fraction(text, threeDigitsAreThousands: !text.EndsWith(".000"u8)) is < LongestTtlSeconds and var ttl)
        {
            return (long)Math.Ceiling(ttl * _ttlUnit);
        }

        Note("no readable ttl, so the entry does not expire");
        return 0;
    }
}

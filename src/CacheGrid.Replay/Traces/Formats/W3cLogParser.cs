using System.Text;
using CacheGrid.Replay.Input;
using CacheGrid.Replay.Requests;
using CacheGrid.Replay.Traces.Logs;
using CacheGrid.Replay.Traces.Text;

namespace CacheGrid.Replay.Traces.Formats;

/// <summary>
/// The W3C extended log format of IIS and CloudFront. A <c>#Fields:</c> line names the fields of the lines after it.
/// The query is a field of its own, so searching the line for a request would merge names that differ only in that.
/// </summary>
internal sealed class W3cLogParser(Stream content, TimeText? times) : LineParser(content)
{
    private static readonly string[] Headings =
        ["cs-uri-stem", "cs-uri-query", "cs-method", "sc-status", "sc-bytes", "date", "time", "cs-host", "cs(host)"];

    private readonly RowSplitter _spaced = new((byte)' ');
    private readonly RowSplitter _tabbed = new((byte)'\t');
    private readonly HostNames _hosts = new();
    private int[] _positions = [.. Headings.Select(_ => -1)];

    /// <summary>In the order of <see cref="Headings"/>.</summary>
    private enum Part
    {
        Stem,
        Query,
        Method,
        Status,
        Bytes,
        Date,
        Time,
        Host,
        DistributionHost,
    }

    public static TraceLayout? Recognise(TraceSample sample, TraceOptions options, bool forced)
    {
        var positions = sample.Lines.Select(line => PositionsIn(line.Text)).FirstOrDefault(found => found?[(int)Part.Stem] >= 0);
        if (positions is null)
        {
            return forced
                ? throw new ReplayException($"--format w3c needs a '#Fields:' line with cs-uri-stem, and {sample.Name} starts with none.")
                : null;
        }

        var hasTimes = options.NeedsTimes && positions[(int)Part.Time] >= 0;
        var fields = (hasTimes ? TraceFields.Time : 0) | (positions[(int)Part.Bytes] >= 0 ? TraceFields.Size : 0);

        // The format's times are always in UTC.
        TraceParser Create(Stream content) => new W3cLogParser(content, hasTimes ? new(TimeZoneInfo.Utc, options.DateOrder) : null);
        return new TraceLayout("W3C extended log", fields, Create) { IsLog = true };
    }

    protected override bool TryParse(ReadOnlySpan<byte> line, ref ParsedRequest request)
    {
        if (line[0] == '#')
        {
            _positions = PositionsIn(line) ?? _positions;
            return false;
        }

        var row = line.Contains((byte)'\t') ? _tabbed : _spaced;
        ReadOnlySpan<byte> Field(Part part) => row[_positions[(int)part]] is var text && text is not [(byte)'-'] ? text : default;
        if (row.Split(line) < 0 || Field(Part.Stem).IsEmpty)
        {
            return Skip("no request found");
        }

        if (_positions[(int)Part.Method] >= 0 && !Ascii.EqualsIgnoreCase(Field(Part.Method), "GET"u8))
        {
            return Skip("not a GET");
        }

        // CloudFront caches for a distribution, whichever of its names a viewer used.
        var host = Field(Part.Host).IsEmpty ? Field(Part.DistributionHost) : Field(Part.Host);
        var target = Field(Part.Query).IsEmpty ? Field(Part.Stem) : (byte[])[.. Field(Part.Stem), (byte)'?', .. Field(Part.Query)];
        request.Name = _hosts.NameOn(host, target);
        request.Time = times?.Parse((byte[])[.. Field(Part.Date), (byte)' ', .. Field(Part.Time)]);
        request.SetReply(NumberText.Digits(Field(Part.Status)), NumberText.Whole(Field(Part.Bytes)));
        return true;
    }

    /// <returns>Null for any line but a <c>#Fields:</c> line.</returns>
    private static int[]? PositionsIn(ReadOnlySpan<byte> line)
    {
        if (!line.StartsWith("#Fields:"u8))
        {
            return null;
        }

        var list = TextEncodings.Decode(line["#Fields:".Length..]).ToLowerInvariant();
        var names = list.Split([' ', '\t'], StringSplitOptions.RemoveEmptyEntries);
        return [.. Headings.Select(heading => Array.IndexOf(names, heading))];
    }
}

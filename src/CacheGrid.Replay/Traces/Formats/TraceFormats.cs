using CacheGrid.Replay.Input;
using CacheGrid.Replay.Traces.Logs;
using CacheGrid.Replay.Traces.Text;

namespace CacheGrid.Replay.Traces.Formats;

/// <summary>Every trace format, in the order in which they are tried.</summary>
internal static class TraceFormats
{
    private static readonly (string Name, Recogniser Recognise)[] Formats =
    [
        ("oracle-general", OracleGeneralParser.Recognise),
        ("w3c", W3cLogParser.Recognise),
        ("json", JsonLogParser.Recognise),
        ("redis-monitor", RedisMonitorParser.Recognise),
        ("csv", TableRecogniser.Recognise),
        ("twitter", TwitterParser.Recognise),
        ("access-log", AccessLogParser.Recognise),
        ("names", NameListParser.Recognise),
    ];

    private static readonly (byte[] Magic, string Kind)[] Unsupported =
    [
        ("PK\x03\x04"u8.ToArray(), "a zip archive or a spreadsheet; unpack it, or save it as CSV"),
        ("BZh91AY"u8.ToArray(), "packed with bzip2; unpack it first"),
        ([0xFD, .. "7zXZ"u8], "packed with xz; unpack it first"),
        ([0x04, 0x22, 0x4D, 0x18], "packed with lz4; unpack it first"),
        ([0x1F, 0x8B, 0x08], "packed twice; unpack it once"),
        ("PAR1\x15"u8.ToArray(), "a Parquet file; export it as CSV"),
    ];

    /// <returns>Null if the sample is not of this format. With <paramref name="forced"/>, the user has said that it is.</returns>
    private delegate TraceLayout? Recogniser(TraceSample sample, TraceOptions options, bool forced);

    public static IEnumerable<string> Names => Formats.Select(format => format.Name);

    public static TraceLayout Recognise(TraceSample sample, TraceOptions options)
    {
        var named = options.Format?.ToLowerInvariant() ?? (options.Columns is null ? null : IsJson(sample) ? "json" : "csv");
        if (named is not null && !Names.Contains(named))
        {
            throw new ReplayException($"--format: '{options.Format}' is not one of {string.Join(", ", Names)}.");
        }

        if (options.Columns is not null && named is not ("csv" or "json"))
        {
            throw new ReplayException($"--columns applies to CSV, TSV and JSON, not to --format {named}.");
        }

        if (named != Formats[0].Name && Formats[0].Recognise(sample, options, false) is null)
        {
            RequireText(sample);
        }

        if (named != "names" && IsIndentedJson(sample))
        {
            throw new ReplayException(
                $"{sample.Name} looks like JSON with each object over several lines. Put each on one, as with: jq -c '.[]' (for an array) "
                + "or jq -c '.'. If each whole line is a name, add --format names.");
        }

        return Formats.Where(format => named is null || format.Name == named)
            .Select(format => format.Recognise(sample, options, named is not null))
            .First(layout => layout is not null)!;
    }

    private static bool IsJson(TraceSample sample)
    {
        var json = new JsonLine();
        return sample.MostLines(line => json.IsObject(line));
    }

    // Its lines would otherwise pass for the rows of a table, or for a text log's.
    private static bool IsIndentedJson(TraceSample sample) =>
        sample.Lines.Take(3).Select(line => TextEncodings.Decode(RowSplitter.Trim(line.Text))).ToArray()
            is ["{" or "[{", ['"', ..], ..] or ["[", "{", ['"', ..]];

    private static void RequireText(TraceSample sample)
    {
        if (Unsupported.FirstOrDefault(format => sample.Head.AsSpan().StartsWith(format.Magic)).Kind is { } kind)
        {
            throw new ReplayException($"{sample.Name} is {kind}.", isWrongCall: false);
        }

        if (sample.Lines.Count == 0)
        {
            throw new ReplayException($"{sample.Name} is empty: it holds no requests.", isWrongCall: false);
        }

        if (sample.MostLines(line => RowSplitter.Trim(line).ContainsAnyInRange((byte)0, (byte)8)))
        {
            throw new ReplayException(
                $"{sample.Name} is binary, and not libCacheSim's oracleGeneral. If it is text, name its encoding with --encoding.",
                isWrongCall: false);
        }
    }
}

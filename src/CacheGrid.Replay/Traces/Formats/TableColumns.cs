using System.Globalization;
using System.Text.RegularExpressions;
using CacheGrid.Replay.Input;

namespace CacheGrid.Replay.Traces.Formats;

internal enum Column
{
    Name,
    Time,
    Date,
    Op,
    Size,
    Ttl,
    Site,
    Host,
    ContentType,

    /// <summary>CacheLib's <c>op_count</c>: how often the row happened.</summary>
    Count,

    /// <summary>CacheLib's <c>key_size</c>, which adds to the size.</summary>
    KeySize,
}

/// <summary>Which column of a table holds what, from its headings and from <c>--columns</c>.</summary>
internal sealed partial class TableColumns
{
    // Each column has tiers of headings. The first tier that is present wins, and two matches in it are ambiguous.
    private static readonly Dictionary<Column, string[]> Synonyms = new()
    {
        [Column.Name] =
        [
            "name",
            "key cachekey url uri path requesturl requesturi requestpath csuristem csuri clientrequesturi",
            "object objectid objid objectname objectkey keyname item itemid file filename resource contentid",
            "id",
        ],
        [Column.Time] =
        [
            "time",
            "timestamp ts datetime optime requesttimestamp eventtime unixtime epoch clocktime timelocal timeiso8601",
            "timemicros edgestarttimestamp",
        ],
        [Column.Date] = ["date"],
        [Column.Op] = ["op", "operation command cmd", "method csmethod httpmethod requestmethod verb clientrequestmethod"],
        [Column.Size] =
        [
            "size",
            "bytes objectsize objsize valuesize filesize contentlength",
            "length responsesize responsebytes bodybytessent scbytes",
            "bytessent edgeresponsebytes",
        ],
        [Column.Ttl] = ["ttl", "timetolive lifetime maxage"],
        [Column.Site] = ["site", "sitename siteid pop edge"],

        // A plain "host" is as often the client.
        [Column.Host] = ["vhost virtualhost httphost requesthost clientrequesthost cshost"],
        [Column.ContentType] = ["contenttype", "mimetype mime mediatype"],
        [Column.Count] = ["opcount"],
        [Column.KeySize] = ["keysize"],
    };

    private readonly int[] _positions = [.. Synonyms.Select(_ => -1)];
    private readonly IReadOnlyList<string> _headings;

    /// <param name="headings">Empty for a table without a header.</param>
    public TableColumns(IReadOnlyList<string> headings, int width, IReadOnlyDictionary<Column, string> chosen)
    {
        _headings = headings;
        foreach (var (column, choice) in chosen.Where(pair => pair.Value.Length > 0))
        {
            _positions[(int)column] = Find(column, choice, width);
        }

        foreach (var column in Synonyms.Keys.Except(chosen.Keys))
        {
            _positions[(int)column] = Guess(column);
        }

        if (!Has(Column.Time) && !chosen.ContainsKey(Column.Time))
        {
            (_positions[(int)Column.Time], _positions[(int)Column.Date]) = (this[Column.Date], -1);
        }
    }

    /// <summary>The position from 0, or -1.</summary>
    public int this[Column column] => _positions[(int)column];

    /// <summary>Reads <c>name=url,time=3,site=</c>. An empty choice switches the column off.</summary>
    public static Dictionary<Column, string> ParseChoices(string? text)
    {
        var chosen = new Dictionary<Column, string>();
        foreach (var pair in (text ?? "").Split(',', StringSplitOptions.RemoveEmptyEntries | StringSplitOptions.TrimEntries))
        {
            var parts = pair.Split('=', 2, StringSplitOptions.TrimEntries);
            var columns = Synonyms.Keys.Where(column => Word(column).Equals(parts[0], StringComparison.OrdinalIgnoreCase)).ToList();
            var isWellFormed = parts.Length >= 2 && columns.Count > 0 && !(columns[0] == Column.Name && parts[1].Length == 0);
            if (!isWellFormed || !chosen.TryAdd(columns[0], parts[1]))
            {
                var roles = string.Join(", ", Synonyms.Keys.Select(Word));
                throw new ReplayException(
                    $"--columns: cannot use '{pair}'. Write ROLE=COLUMN once for each role, which is one of {roles}.");
            }
        }

        return chosen;
    }

    public static bool IsHeadingOf(Column column, string heading) => Synonyms[column].Any(tier => Matches(tier, heading));

    public static bool IsHeading(string heading) => Synonyms.Keys.Any(column => IsHeadingOf(column, heading));

    public static bool AreSame(string heading, string choice) =>
        heading.Equals(choice, StringComparison.OrdinalIgnoreCase) || (Letters(choice).Length > 0 && Letters(heading) == Letters(choice));

    public bool Has(Column column) => this[column] >= 0;

    /// <summary>The unit that a heading such as <c>time_ms</c> or <c>Size (KB)</c> states, in milliseconds or bytes.</summary>
    public decimal? UnitOf(Column column)
    {
        var unit = Has(column) && _headings.Count > 0 ? Unit().Match(_headings[this[column]]).Groups["unit"].Value.ToLowerInvariant() : "";
        return unit switch
        {
            "s" or "sec" or "secs" or "seconds" => 1000,
            "ms" or "millis" or "milliseconds" => 1,
            "us" or "µs" => 0.001m,
            "ns" => 0.000001m,
            "min" or "minutes" => 60_000,
            "kb" or "kib" => 1024,
            "mb" or "mib" => 1024 * 1024,
            _ => null,
        };
    }

    public override string ToString()
    {
        string Place(Column column) => _headings.Count > 0 ? _headings[this[column]] : $"{this[column] + 1}";
        return string.Join(", ", Synonyms.Keys.Where(Has).Select(column => $"{Word(column)}={Place(column)}"));
    }

    private static string Word(Column column) => char.ToLowerInvariant(column.ToString()[0]) + column.ToString()[1..];

    private static string Letters(string heading) => string.Concat(heading.Where(char.IsLetterOrDigit)).ToLowerInvariant();

    /// <summary>A path such as /name is data, never a heading.</summary>
    private static bool Matches(string tier, string heading) =>
        !heading.Contains('/', StringComparison.Ordinal)
        && tier.Split(' ').Any(word => word == Letters(heading) || word == Letters(Unit().Replace(heading, "")));

    private int Find(Column column, string choice, int width)
    {
        var matches = _headings.Index().Where(heading => AreSame(heading.Item, choice)).ToList();
        if (matches.Count == 1)
        {
            return matches[0].Index;
        }

        return int.TryParse(choice, CultureInfo.InvariantCulture, out var number) && number >= 1 && number <= width
            ? number - 1
            : throw new ReplayException(
                $"--columns {Word(column)}={choice}: the file has {(matches.Count == 0 ? "no" : "more than one")} such column. "
                + $"Give a number from 1 to {width}{(_headings.Count > 0 ? $", or one of: {string.Join(", ", _headings)}" : "")}.");
    }

    private int Guess(Column column)
    {
        foreach (var tier in Synonyms[column])
        {
            var matches = _headings.Index().Where(heading => Matches(tier, heading.Item) && !_positions.Contains(heading.Index)).ToList();
            if (matches.Count > 1)
            {
                var places = string.Join(" or ", matches.Select(match => $"{match.Index + 1} ('{match.Item}')"));
                throw new ReplayException(
                    $"The {Word(column)} could be in column {places}. Choose one, as in --columns {Word(column)}={matches[0].Index + 1}.");
            }

            if (matches.Count == 1)
            {
                return matches[0].Index;
            }
        }

        return -1;
    }

    [GeneratedRegex(
        @"(?:[ _(\[-]+(?:in[ _])?|(?<=(?-i:[a-z]))(?=(?-i:[A-Z])))"
        + @"(?<unit>s|secs?|seconds|ms|millis|milliseconds|us|µs|ns|min|minutes|b|bytes|ki?b|mi?b|utc)[)\]]?$",
        RegexOptions.IgnoreCase | RegexOptions.CultureInvariant)]
    private static partial Regex Unit();
}

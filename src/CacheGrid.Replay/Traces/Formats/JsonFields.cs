using CacheGrid.Replay.Input;

namespace CacheGrid.Replay.Traces.Formats;

internal enum JsonRole
{
    Name,
    Query,
    Host,
    Op,
    Status,
    Size,
    Time,
    Date,
}

/// <summary>Which field of a JSON log holds what, from the fields' names and from <c>--columns</c>.</summary>
internal static class JsonFields
{
    // The best first, in lower case without punctuation. Each may be a whole path or the end of one.
    private static readonly Dictionary<JsonRole, string> Synonyms = new()
    {
        [JsonRole.Name] = "requesturi clientrequesturi requesturl urloriginal request requestline requestpath url uri path reqpath "
            + "csuristem clientrequestpath",
        [JsonRole.Query] = "args query querystring querystr csuriquery",
        [JsonRole.Host] = "requesthost clientrequesthost httphost vhost reqhost xhostheader cshost authority urldomain host servername",
        [JsonRole.Op] = "requestmethod clientrequestmethod httpmethod reqmethod csmethod method verb",
        [JsonRole.Status] = "downstreamstatus edgeresponsestatus httpstatuscode responsestatus responsecode scstatus "
            + "status statuscode code",
        [JsonRole.Size] = "bodybytessent downstreamcontentsize edgeresponsebodybytes edgeresponsebytes responsebodybytes responsebodysize "
            + "responsesize responsebytes responselength scbytes bytessent sentbytes bytesout size bytes",
        [JsonRole.Time] = "timeiso8601 timelocal edgestarttimestamp startutc starttime reqtimesec timestamp ts time msec datetime",
        [JsonRole.Date] = "date",
    };

    /// <summary>Each role's path. A name is looked for only among <paramref name="namePaths"/>, unless the user chose one.</summary>
    /// <param name="paths">All the fields that the first lines have.</param>
    /// <param name="namePaths">Those with a value that could be a request or its target.</param>
    /// <param name="wrapperPaths">Those that hold a whole line of a text log, as a container's runtime writes them.</param>
    /// <param name="columns">The text of <c>--columns</c>.</param>
    public static Dictionary<JsonRole, string> Choose(
        IReadOnlyCollection<string> paths, IEnumerable<string> namePaths, IEnumerable<string> wrapperPaths, string? columns)
    {
        var fields = new Dictionary<JsonRole, string>();
        foreach (var role in Synonyms.Keys)
        {
            var path = role == JsonRole.Name ? Guess(role, namePaths) ?? wrapperPaths.FirstOrDefault() : Guess(role, paths);
            if (path is not null)
            {
                fields[role] = path;
            }
        }

        foreach (var (column, choice) in TableColumns.ParseChoices(columns))
        {
            if (!Enum.TryParse<JsonRole>(column.ToString(), out var role))
            {
                throw new ReplayException("--columns: a JSON log has only the roles name, host, op, size, time and date.");
            }

            fields.Remove(role);
            if (choice.Length > 0)
            {
                fields[role] = paths.FirstOrDefault(path => TableColumns.AreSame(path, choice))
                    ?? throw new ReplayException($"--columns: the file has no field '{choice}'. It has: {string.Join(", ", paths)}.");
            }
        }

        return fields;
    }

    private static string? Guess(JsonRole role, IEnumerable<string> paths)
    {
        var candidates = paths.Where(path => !IsMisleading(role, path.ToLowerInvariant())).OrderBy(path => path.Length).ToList();
        return Synonyms[role].Split(' ').SelectMany(word => candidates.Where(path => EndsWith(path, word))).FirstOrDefault();
    }

    /// <summary>A field about the request's own body, the referrer, or the server behind the one that logs.</summary>
    private static bool IsMisleading(JsonRole role, string path)
    {
        bool Has(string part) => path.Contains(part, StringComparison.Ordinal);
        return Has("refer") || Has("upstream.") || (role == JsonRole.Size && Has("request") && !Has("response"));
    }

    private static bool EndsWith(string path, string word)
    {
        var segments = path.Split('.');
        return Enumerable.Range(0, segments.Length).Any(start => TableColumns.AreSame(string.Concat(segments[start..]), word));
    }
}

using System.Buffers;
using System.Text;
using CacheGrid.Replay.Input;
using CacheGrid.Replay.Requests;
using CacheGrid.Replay.Traces.Logs;
using CacheGrid.Replay.Traces.Text;

namespace CacheGrid.Replay.Traces.Formats;

/// <summary>An HTTP log with a JSON object on each line, as nginx, Caddy, Traefik, Envoy and the CDNs write them.</summary>
internal sealed class JsonLogParser : LineParser
{
    private readonly JsonLine _json = new();
    private readonly HostNames _hosts = new();
    private readonly TimeText? _times;
    private readonly JsonFieldVisitor _keep;

    // Both by role. A role that the file lacks has no path.
    private readonly byte[]?[] _paths;
    private readonly ArrayBufferWriter<byte>[] _values;

    private JsonLogParser(Stream content, Dictionary<JsonRole, string> fields, TimeText? times)
        : base(content)
    {
        var roles = Enum.GetValues<JsonRole>();
        _paths = Array.ConvertAll(roles, role => fields.TryGetValue(role, out var path) ? Encoding.UTF8.GetBytes(path) : null);
        _values = Array.ConvertAll(roles, _ => new ArrayBufferWriter<byte>());
        (_times, _keep) = (times, Keep);
    }

    public static TraceLayout? Recognise(TraceSample sample, TraceOptions options, bool forced)
    {
        var (paths, namePaths, wrapperPaths) = (new SortedSet<string>(StringComparer.Ordinal), new List<string>(), new List<string>());
        void Survey(ReadOnlySpan<byte> pathText, ReadOnlySpan<byte> value)
        {
            var path = Encoding.UTF8.GetString(pathText);
            paths.Add(path);
            var isRequest = AccessLogLine.TryParse(value, out var parts);
            if (parts.Status is not null)
            {
                wrapperPaths.Add(path);
            }
            else if (isRequest || value.Contains((byte)'/'))
            {
                namePaths.Add(path);
            }
        }

        // A server's own messages may stand between the requests, as text or as JSON.
        var json = new JsonLine();
        var objects = sample.Lines.Count(line => json.IsObject(line.Text) && json.TryWalk(line.Text, Survey));
        if (!forced && (10 * objects <= sample.Lines.Count || paths.Count == 0))
        {
            return null;
        }

        var fields = JsonFields.Choose(paths, namePaths.Distinct(), wrapperPaths, options.Columns);
        if (fields.ContainsKey(JsonRole.Name))
        {
            return Layout(sample, options, fields);
        }

        return forced
            ? throw new ReplayException($"No JSON field of {sample.Name} is known to hold the name. Give one, as in --columns name=key.")
            : null;
    }

    protected override bool TryParse(ReadOnlySpan<byte> line, ref ParsedRequest request)
    {
        if (FaultOf(line, out var parts) is { } fault)
        {
            return line is not ([(byte)'['] or [(byte)']']) && Skip(fault);
        }

        request.Name = _hosts.NameOn(parts.Host, parts.Target);
        request.Time = _times?.Parse(parts.Time);
        request.SetReply(parts.Status, parts.Size);
        return true;
    }

    private static TraceLayout Layout(TraceSample sample, TraceOptions options, Dictionary<JsonRole, string> fields)
    {
        var probe = new JsonLogParser(Stream.Null, fields, times: null);
        string TimeOf(SampleLine line) => probe.FaultOf(line.Text, out var parts) is null ? TextEncodings.Decode(parts.Time) : "";
        bool HasSize(SampleLine line) => probe.FaultOf(line.Text, out var parts) is null && parts.Size is not null;

        var order = options.NeedsTimes ? DateOrders.Resolve(sample, options, TimeOf) : DateOrder.Unknown;
        TimeText NewTimes() => new(options.TimeZone, order, options.TimeUnit);
        var hasTimes = options.NeedsTimes && sample.Lines.Any(line => NewTimes().Parse(Encoding.UTF8.GetBytes(TimeOf(line))) is not null);
        var found = (hasTimes ? TraceFields.Time : 0) | (sample.AllLines().Any(HasSize) ? TraceFields.Size : 0);
        var roles = fields.OrderBy(field => field.Key).Select(field => $"{field.Key.ToString().ToLowerInvariant()}={field.Value}");
        TraceParser Create(Stream content) => new JsonLogParser(content, fields, hasTimes ? NewTimes() : null);
        return new TraceLayout($"JSON lines with {string.Join(", ", roles)}", found, Create) { IsLog = true };
    }

    /// <returns>Why the line is of no use, or null.</returns>
    private string? FaultOf(ReadOnlySpan<byte> line, out AccessLogLine parts)
    {
        parts = default;
        Array.ForEach(_values, value => value.ResetWrittenCount());
        if (!_json.TryWalk(line, _keep))
        {
            return "not one JSON object";
        }

        // The name's field holds a target, a request line, or a whole line of a text log.
        var name = Value(JsonRole.Name);
        if (name is [(byte)'/', ..] || !AccessLogLine.TryParse(name, out parts))
        {
            var method = Value(JsonRole.Op);
            var isGet = _paths[(int)JsonRole.Op] is null || Ascii.EqualsIgnoreCase(method, "GET"u8);
            parts = new AccessLogLine { Target = name, IsGet = isGet };
        }

        if (parts.Target.IsEmpty)
        {
            return "no request found";
        }

        AddFields(ref parts);
        return parts.IsGet ? null : "not a GET";
    }

    private void AddFields(ref AccessLogLine parts)
    {
        var query = Value(JsonRole.Query).TrimStart((byte)'?');
        if (!query.IsEmpty && !parts.Target.Contains((byte)'?'))
        {
            parts.Target = (byte[])[.. parts.Target, (byte)'?', .. query];
        }

        var time = Value(JsonRole.Time);
        var date = Value(JsonRole.Date);
        var isTimeOfDay = time.IndexOf((byte)':') is 1 or 2;
        time = time.IsEmpty ? date : isTimeOfDay && !date.IsEmpty ? (byte[])[.. date, (byte)' ', .. time] : time;
        parts.Time = parts.Time.IsEmpty ? time : parts.Time;

        // Around a line of a text log, the other fields are about the machine and the file that it came from.
        if (parts.Status is null)
        {
            parts.Host = HostNames.IsHost(Value(JsonRole.Host)) ? Value(JsonRole.Host) : default;
            parts.Status = NumberText.Digits(Value(JsonRole.Status));
            parts.Size = NumberText.Size(Value(JsonRole.Size));
        }
    }

    private ReadOnlySpan<byte> Value(JsonRole role) =>
        _values[(int)role].WrittenSpan.Trim(" \t\r\n"u8) is var text && text is not [(byte)'-'] ? text : default;

    private void Keep(ReadOnlySpan<byte> path, ReadOnlySpan<byte> value)
    {
        for (var role = 0; role < _paths.Length; role++)
        {
            if (_paths[role] is { } wanted && path.SequenceEqual(wanted) && _values[role].WrittenCount == 0)
            {
                _values[role].Write(value);
            }
        }
    }
}

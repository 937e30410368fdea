using CacheGrid.Replay.Input;
using CacheGrid.Replay.Requests;
using CacheGrid.Replay.Traces.Logs;
using CacheGrid.Replay.Traces.Text;

namespace CacheGrid.Replay.Traces.Formats;

/// <summary>The text logs of web servers, proxies and load balancers. The name is the target of a GET, with its query.</summary>
internal sealed class AccessLogParser(Stream content, TimeText? times) : LineParser(content)
{
    private readonly HostNames _hosts = new();

    public static TraceLayout? Recognise(TraceSample sample, TraceOptions options, bool forced)
    {
        var requests = sample.Lines.Select(line => line.Text).Where(line => AccessLogLine.TryParse(line, out _)).ToList();

        // A log may open with any amount of junk, but a list of names has no line with a request and a status.
        var hasStatus = requests.Any(line => AccessLogLine.TryParse(line, out var parts) && parts.Status is not null);
        if (!forced && 2 * requests.Count <= sample.Lines.Count && !(hasStatus && 10 * requests.Count > sample.Lines.Count))
        {
            return null;
        }

        var order = options.NeedsTimes ? DateOrders.Resolve(sample, options, TimeOf) : DateOrder.Unknown;
        var times = new TimeText(options.TimeZone, order);
        var hasTimes = options.NeedsTimes
            && requests.Any(line => AccessLogLine.TryParse(line, out var parts) && times.Parse(parts.Time) is not null);
        var hasSizes = sample.AllLines().Any(line => AccessLogLine.TryParse(line.Text, out var parts) && parts.Size is not null);
        var fields = (hasTimes ? TraceFields.Time : 0) | (hasSizes ? TraceFields.Size : 0);
        var hasHosts = requests.Any(line => AccessLogLine.TryParse(line, out var parts) && !parts.Host.IsEmpty);
        TraceParser Create(Stream content) => new AccessLogParser(content, hasTimes ? new TimeText(options.TimeZone, order) : null);
        return new TraceLayout(hasHosts ? "access log with hosts" : "access log", fields, Create) { IsLog = true };
    }

    protected override bool TryParse(ReadOnlySpan<byte> line, ref ParsedRequest request)
    {
        if (!AccessLogLine.TryParse(line, out var parts))
        {
            return Skip("no request found");
        }

        if (!parts.IsGet)
        {
            return Skip("not a GET");
        }

        request.Name = _hosts.NameOn(parts.Host, parts.Target);
        request.Time = times?.Parse(parts.Time);
        request.SetReply(parts.Status, parts.Size);
        return true;
    }

    private static string TimeOf(SampleLine line) =>
        AccessLogLine.TryParse(line.Text, out var parts) ? TextEncodings.Decode(parts.Time) : "";
}

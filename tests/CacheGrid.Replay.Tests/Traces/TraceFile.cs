using System.Text;
using CacheGrid.Replay.Requests;
using CacheGrid.Replay.Setup;
using CacheGrid.Replay.Simulation;
using CacheGrid.Replay.Traces;
using CacheGrid.Replay.Traces.Formats;

namespace CacheGrid.Replay.Tests.Traces;

/// <summary>A trace in a temporary file.</summary>
internal sealed class TraceFile : IDisposable
{
    public TraceFile(byte[] content) => File.WriteAllBytes(Path, content);

    public TraceFile(string content)
        : this(Encoding.UTF8.GetBytes(content))
    {
    }

    public string Path { get; } = System.IO.Path.GetTempFileName();

    public static TraceFile OfNames<T>(IEnumerable<T> names) => new(string.Join('\n', names));

    public static List<Row> Read(string content, TraceOptions? options = null) => Read(Encoding.UTF8.GetBytes(content), options);

    public static List<Row> Read(byte[] content, TraceOptions? options = null)
    {
        using var file = new TraceFile(content);
        return file.Rows(options);
    }

    public static ReplayReport Replay(string content, ReplayOptions options)
    {
        using var file = new TraceFile(content);
        return file.Replay(options);
    }

    public List<Row> Rows(TraceOptions? options = null)
    {
        using var trace = Trace.Open(Path, options);
        static Row RowOf(TraceRequest request) => new(
            Encoding.UTF8.GetString(request.Name.Span), request.Time, request.Size, request.Kind, request.TtlMilliseconds, request.Site);
        return [.. trace.Requests().Select(RowOf)];
    }

    public ReplayReport Replay(ReplayOptions options)
    {
        using var trace = Trace.Open(Path, new TraceOptions { Sites = options.Topology?.Sites.Select(site => site.Name).ToList() });
        return Replayer.Run(trace, options);
    }

    public void Dispose() => File.Delete(Path);
}

internal sealed record Row(string Name, long Time = 0, long Size = 1, RequestKind Kind = RequestKind.Get, long Ttl = 0, int Site = 0);

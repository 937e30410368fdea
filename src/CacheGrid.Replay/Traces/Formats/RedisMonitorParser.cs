using System.Text;
using CacheGrid.Replay.Requests;
using CacheGrid.Replay.Traces.Logs;
using CacheGrid.Replay.Traces.Text;

namespace CacheGrid.Replay.Traces.Formats;

/// <summary>The output of <c>redis-cli monitor</c>. It shows no replies, so a get has the size of its name's last put.</summary>
internal sealed class RedisMonitorParser(Stream content) : LineParser(content)
{
    private readonly Queue<Step> _steps = [];
    private readonly HostNames _databases = new();
    private MonitorLine? _line;

    public static TraceLayout? Recognise(TraceSample sample, TraceOptions options, bool forced)
    {
        var commands = sample.Lines.Count(line => MonitorLine.Parse(RowSplitter.Trim(line.Text)) is not null);
        if (!forced && 3 * commands < sample.Lines.Count)
        {
            return null;
        }

        var hasPuts = sample.AllLines()
            .Select(line => MonitorLine.Parse(RowSplitter.Trim(line.Text)))
            .Any(line => line is not null && StepsOf(line).Any(step => step.Kind == RequestKind.Put));
        var fields = TraceFields.Time | TraceFields.Op | (hasPuts ? TraceFields.Size | TraceFields.Ttl : 0);
        return new TraceLayout("Redis MONITOR output", fields, content => new RedisMonitorParser(content)) { IsLog = true };
    }

    protected override bool TryParse(ReadOnlySpan<byte> line, ref ParsedRequest request)
    {
        if ((_line = MonitorLine.Parse(line)) is null)
        {
            return !line.TrimStart((byte)'+').SequenceEqual("OK"u8) && Skip("no command found");
        }

        foreach (var step in StepsOf(_line))
        {
            _steps.Enqueue(step);
        }

        return TryTakeMore(ref request) || Skip("the command is no get, put or delete");
    }

    protected override bool TryTakeMore(ref ParsedRequest request)
    {
        if (!_steps.TryDequeue(out var step))
        {
            return false;
        }

        request.Name = _databases.NameOn(_line!.Database, step.Name);
        (request.Time, request.Kind, request.TtlMilliseconds) = (_line.Time, step.Kind, step.Ttl);
        (request.Size, request.SizeIsImplied) = (step.Size, step.Size is null);
        return true;
    }

    private static IEnumerable<Step> StepsOf(MonitorLine line) => (line.Command, line.Arguments) switch
    {
        ("GET" or "GETEX" or "HGET" or "HMGET" or "HGETALL", [var name, ..]) => [new(RequestKind.Get, name)],
        ("MGET", var names) => names.Select(name => new Step(RequestKind.Get, name)),
        ("GETDEL", [var name]) => [new(RequestKind.Get, name), new(RequestKind.Delete, name)],
        ("DEL" or "UNLINK", var names) => names.Select(name => new Step(RequestKind.Delete, name)),
        ("SET" or "SETNX", [var name, var value, ..]) => [Put(name, value.Length, LifetimeOfSet(line))],
        ("SETEX", [var name, var seconds, var value]) => [Put(name, value.Length, 1000 * Number(seconds))],
        ("PSETEX", [var name, var milliseconds, var value]) => [Put(name, value.Length, Number(milliseconds))],
        ("GETSET", [var name, var value]) => [new(RequestKind.Get, name), Put(name, value.Length)],
        ("MSET" or "MSETNX", var pairs) when pairs.Count % 2 == 0 => pairs.Chunk(2).Select(pair => Put(pair[0], pair[1].Length)),
        ("HSET" or "HMSET", [var name, .. var fields]) => [Put(name, fields.Sum(field => field.Length))],
        _ => [],
    };

    private static Step Put(byte[] name, long valueBytes, long ttl = 0) => new(RequestKind.Put, name, name.Length + valueBytes, ttl);

    private static long LifetimeOfSet(MonitorLine line)
    {
        var options = line.Arguments[2..];
        var lifetimes = options.Zip(options.Skip(1), (option, number) => Encoding.UTF8.GetString(option).ToUpperInvariant() switch
        {
            "EX" => 1000 * Number(number),
            "PX" => Number(number),
            "EXAT" => Math.Max(1, (1000 * Number(number)) - line.Time),
            "PXAT" => Math.Max(1, Number(number) - line.Time),
            _ => 0,
        });
        return lifetimes.FirstOrDefault(lifetime => lifetime > 0);
    }

    private static long Number(byte[] text) => NumberText.Whole(text) ?? 0;

    private readonly record struct Step(RequestKind Kind, byte[] Name, long? Size = null, long Ttl = 0);
}

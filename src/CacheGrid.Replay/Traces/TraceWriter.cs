using System.Globalization;
using System.IO.Compression;
using System.Text;
using CacheGrid.Replay.Requests;
using ZstdSharp;

namespace CacheGrid.Replay.Traces;

/// <summary>Writes a trace: one name per line, or CSV once <see cref="Begin"/> has asked for more fields.</summary>
internal sealed class TraceWriter(Stream output) : IDisposable
{
    private readonly StreamWriter _text = new(output, new UTF8Encoding(false), 64 * 1024);
    private TraceFields _fields;

    /// <summary>A path that ends in .gz or .zst is compressed.</summary>
    public static TraceWriter Create(string path)
    {
        var file = File.Create(path);
        return new TraceWriter(Path.GetExtension(path).ToLowerInvariant() switch
        {
            ".gz" => new GZipStream(file, CompressionLevel.Fastest),
            ".zst" => new CompressionStream(file, leaveOpen: false),
            _ => file,
        });
    }

    /// <summary>Writes the header. Call it before the first request.</summary>
    public void Begin(TraceFields fields)
    {
        _fields = fields;
        if (fields != TraceFields.None)
        {
            WriteRow("time", "name", "op", "size", "ttl", "site", "contentType");
        }
    }

    /// <summary>Arguments for fields that the trace does not have are ignored.</summary>
    public void Write(
        string name,
        DateTimeOffset time = default,
        long size = 1,
        string site = "",
        RequestKind kind = RequestKind.Get,
        double ttlSeconds = 0,
        string contentType = "")
    {
        WriteRow(
            _fields.HasFlag(TraceFields.Time)
                ? time.UtcDateTime.ToString("yyyy-MM-dd'T'HH:mm:ss.FFF'Z'", CultureInfo.InvariantCulture)
                : "",
            name,
            kind switch { RequestKind.Put => "put", RequestKind.Delete => "delete", _ => "get" },
            size.ToString(CultureInfo.InvariantCulture),
            ttlSeconds > 0 ? ttlSeconds.ToString("0.##", CultureInfo.InvariantCulture) : "",
            site,
            contentType);
    }

    public void Dispose() => _text.Dispose();

    private void WriteRow(string time, string name, string op, string size, string ttl, string site, string contentType)
    {
        if (_fields.HasFlag(TraceFields.Time))
        {
            _text.Write(time);
            _text.Write(',');
        }

        WriteText(name);
        WriteField(TraceFields.Op, op);
        WriteField(TraceFields.Size, size);
        WriteField(TraceFields.Ttl, ttl);
        WriteField(TraceFields.Site, site);
        WriteField(TraceFields.ContentType, contentType);
        _text.Write('\n');
    }

    private void WriteField(TraceFields field, string value)
    {
        if (_fields.HasFlag(field))
        {
            _text.Write(',');
            WriteText(value);
        }
    }

    private void WriteText(string value)
    {
        var needsQuotes = value.AsSpan().ContainsAny(",\"") || value.AsSpan().Trim().Length != value.Length;
        _text.Write(needsQuotes ? $"\"{value.Replace("\"", "\"\"", StringComparison.Ordinal)}\"" : value);
    }
}

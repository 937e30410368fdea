using System.Text;
using System.Text.Json;
using CacheGrid.Replay.Traces.Text;

namespace CacheGrid.Replay.Traces.Logs;

/// <summary>Is given a field's path, such as <c>request.uri</c>, and its value as text. Both are good only during the call.</summary>
internal delegate void JsonFieldVisitor(ReadOnlySpan<byte> path, ReadOnlySpan<byte> value);

/// <summary>Walks the strings and numbers of the JSON object on one line. An array's items count as the array's own field.</summary>
internal sealed class JsonLine
{
    private static readonly JsonReaderOptions Lenient = new() { AllowTrailingCommas = true, AllowMultipleValues = true };

    // Neither can outgrow the line.
    private readonly byte[] _path = new byte[LineReader.MaxLineBytes];
    private readonly byte[] _value = new byte[LineReader.MaxLineBytes];

    /// <summary>False unless the line holds exactly one object, perhaps after a prefix such as syslog's.</summary>
    public bool TryWalk(ReadOnlySpan<byte> line, JsonFieldVisitor visit)
    {
        var start = line.IndexOf((byte)'{');
        if (start < 0 || line[..start].TrimStart(" \t"u8).ContainsAny("\"\t"u8))
        {
            return false;
        }

        try
        {
            var reader = new Utf8JsonReader(line[start..], Lenient);
            reader.Read();
            Walk(ref reader, 0, visit);
            return !line[(start + (int)reader.BytesConsumed)..].ContainsAnyExcept(" \t,]\x1A"u8);
        }
        catch (JsonException)
        {
            // The caller counts and shows the line.
            return false;
        }
    }

    public bool IsObject(ReadOnlySpan<byte> line) => TryWalk(line, static (_, _) => { });

    private void Walk(ref Utf8JsonReader reader, int pathLength, JsonFieldVisitor visit)
    {
        switch (reader.TokenType)
        {
            case JsonTokenType.StartObject:
                var nameStart = pathLength == 0 ? 0 : pathLength + 1;
                while (reader.Read() && reader.TokenType == JsonTokenType.PropertyName)
                {
                    _path[pathLength] = (byte)'.';
                    reader.ValueSpan.CopyTo(_path.AsSpan(nameStart));
                    var length = nameStart + reader.ValueSpan.Length;
                    reader.Read();
                    Walk(ref reader, length, visit);
                }

                break;
            case JsonTokenType.StartArray:
                while (reader.Read() && reader.TokenType != JsonTokenType.EndArray)
                {
                    Walk(ref reader, pathLength, visit);
                }

                break;
            case JsonTokenType.String or JsonTokenType.Number:
                VisitText(reader.ValueIsEscaped ? Unescape(reader) : reader.ValueSpan, pathLength, visit);
                break;
        }
    }

    // Docker and log shippers keep each line as a string, also one that is itself an object.
    private void VisitText(ReadOnlySpan<byte> text, int pathLength, JsonFieldVisitor visit)
    {
        var path = _path.AsSpan(0, pathLength);
        if (text.StartsWith("{\""u8) && (Ascii.EqualsIgnoreCase(path, "log"u8) || Ascii.EqualsIgnoreCase(path, "message"u8)))
        {
            var inner = new Utf8JsonReader(text.ToArray(), Lenient);
            inner.Read();
            Walk(ref inner, pathLength, visit);
            return;
        }

        visit(path, text);
    }

    private ReadOnlySpan<byte> Unescape(scoped in Utf8JsonReader reader)
    {
        try
        {
            return _value.AsSpan(0, reader.CopyString(_value));
        }
        catch (InvalidOperationException)
        {
            // Half a character, or bytes that are not UTF-8. As they were written, equal names still have equal bytes.
            reader.ValueSpan.CopyTo(_value);
            return _value.AsSpan(0, reader.ValueSpan.Length);
        }
    }
}

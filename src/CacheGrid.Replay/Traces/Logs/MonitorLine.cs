using System.Buffers.Text;
using System.Text;
using CacheGrid.Replay.Traces.Text;

namespace CacheGrid.Replay.Traces.Logs;

/// <summary>A line of Redis's MONITOR: <c>1700000000.000001 [0 127.0.0.1:50000] "SET" "name" "value"</c>.</summary>
/// <param name="Time">Unix milliseconds.</param>
/// <param name="Database">Its number, as text.</param>
/// <param name="Command">In upper case.</param>
/// <param name="Arguments">Without their escapes.</param>
internal sealed record MonitorLine(long Time, byte[] Database, string Command, List<byte[]> Arguments)
{
    private const decimal LatestSeconds = 1e11m;

    /// <returns>Null for any other line.</returns>
    public static MonitorLine? Parse(ReadOnlySpan<byte> line)
    {
        // A capture of the raw connection keeps the protocol's plus sign.
        var words = new LogWords(line.TrimStart((byte)'+'));
        var time = words.Take();
        var database = words.Take();
        if (database is not [(byte)'[', _, ..] || !words.Take().EndsWith("]"u8) || NumberText.Digits(database[1..]) is null)
        {
            return null;
        }

        if (NumberText.Fraction(time) is not (< LatestSeconds and var seconds) || words.IsEmpty)
        {
            return null;
        }

        var command = Encoding.UTF8.GetString(words.Take()).ToUpperInvariant();
        List<byte[]> arguments = [];
        while (!words.IsEmpty)
        {
            arguments.Add(Unescape(words.Take()));
        }

        return new MonitorLine((long)(1000 * seconds), database[1..].ToArray(), command, arguments);
    }

    private static byte[] Unescape(ReadOnlySpan<byte> text)
    {
        var (bytes, length) = (new byte[text.Length], 0);
        for (var at = 0; at < text.Length; at++, length++)
        {
            if (text[at] != '\\' || at + 1 == text.Length)
            {
                bytes[length] = text[at];
            }
            else if (text[++at..] is [(byte)'x', _, _, ..] hex && Utf8Parser.TryParse(hex[1..3], out bytes[length], out _, 'x'))
            {
                at += 2;
            }
            else
            {
                bytes[length] = "nrtab"u8.IndexOf(text[at]) is >= 0 and var control ? "\n\r\t\a\b"u8[control] : text[at];
            }
        }

        return bytes[..length];
    }
}

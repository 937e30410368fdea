using System.Buffers;
using System.Text;
using CacheGrid.Replay.Traces.Text;

namespace CacheGrid.Replay.Traces.Logs;

/// <summary>
/// The parts of an access log line. Servers let people add, drop and reorder fields, so the request is searched
/// for, and the host, time and size are taken from around it if they are there.
/// </summary>
internal ref struct AccessLogLine
{
    private const int ShortestTime = 8;

    private static readonly byte[][] Methods =
        [.. "GET HEAD POST PUT DELETE OPTIONS PATCH CONNECT TRACE PROPFIND PURGE".Split(' ').Select(Encoding.ASCII.GetBytes)];

    private static readonly SearchValues<byte> WordGaps = SearchValues.Create(" \t\"'|,;"u8);

    public bool IsGet;
    public ReadOnlySpan<byte> Host;
    public ReadOnlySpan<byte> Target;
    public ReadOnlySpan<byte> Time;
    public long? Status;
    public long? Size;

    public static bool TryParse(ReadOnlySpan<byte> line, out AccessLogLine parts)
    {
        // Nearly always the request opens the first quote. Otherwise every word is tried, from the left.
        var quote = line.IndexOf((byte)'"');
        if (quote >= 0 && !line[..quote].ContainsAny("GPH"u8) && TryParseAt(line, quote + 1, out parts))
        {
            return true;
        }

        for (var at = 0; !TryParseAt(line, at, out parts);)
        {
            var gap = line[at..].IndexOfAny(WordGaps);
            if (gap < 0)
            {
                return false;
            }

            at += gap + 1;
        }

        return true;
    }

    private static bool TryParseAt(ReadOnlySpan<byte> line, int at, out AccessLogLine parts)
    {
        parts = default;
        var rest = line[at..];
        var method = MethodOf(rest);
        if (method < 0)
        {
            return false;
        }

        var opener = at > 0 ? line[at - 1] : (byte)' ';
        var quoted = opener == '"';
        rest = rest[Methods[method].Length..].TrimStart(quoted ? " \t"u8 : " \t\""u8);
        var end = quoted ? QuotedTargetEnd(rest) : BareTargetEnd(rest, opener);
        parts.Target = RowSplitter.Trim(rest[..end]);
        var isTunnel = Methods[method].AsSpan().SequenceEqual("CONNECT"u8) && parts.Target.EndsWith(":443"u8);
        if (parts.Target.IsEmpty || !(quoted || isTunnel || parts.Target[0] == '/' || parts.Target.IndexOf("://"u8) > 0))
        {
            return false;
        }

        parts.IsGet = method == 0;
        parts.Time = TimeIn(line[..at]);
        var after = AfterProtocol(rest[end..]);
        parts.ReadResponse(after);
        if (parts.Size is not null || !LogDialects.TryRead(line[..at].TrimEnd(" \t\""u8), after, ref parts))
        {
            parts.Host = HostIn(line[..at]);
        }

        return true;
    }

    /// <summary>Brackets before the time's may hold syslog's process number, a level, kubectl's pod, or an address with its port.</summary>
    private static ReadOnlySpan<byte> TimeIn(ReadOnlySpan<byte> text)
    {
        while (text.IndexOf((byte)'[') is >= 0 and var open && text[open..].IndexOf((byte)']') is > 0 and var length)
        {
            var inside = text.Slice(open + 1, length - 1);
            text = text[(open + length + 1)..];
            var isAddress = text is [(byte)':', >= (byte)'0' and <= (byte)'9', ..];
            if (length > ShortestTime && !isAddress && !(char.IsAsciiLetter((char)inside[0]) && !inside.Contains((byte)':')))
            {
                return inside;
            }
        }

        return default;
    }

    /// <summary>A virtual host comes before the client, the identity and the user, or else in the identity's place.</summary>
    private static ReadOnlySpan<byte> HostIn(ReadOnlySpan<byte> text)
    {
        var words = new LogWords(text[..Math.Max(0, text.LastIndexOf((byte)'['))]);
        words.TakeLast();
        var identity = words.TakeLast();
        var client = words.TakeLast();
        var first = words.TakeLast();
        if (client is [] or [(byte)'-'] || (first.IsEmpty && identity is [(byte)'-']))
        {
            return default;
        }

        var host = first.IsEmpty ? identity : first;
        return host.ContainsAny(".:"u8) && HostNames.IsHost(host) ? host : default;
    }

    private static ReadOnlySpan<byte> AfterProtocol(ReadOnlySpan<byte> text)
    {
        var rest = text;
        var word = TakeWord(ref rest);
        var after = word.Length > 5 && Ascii.EqualsIgnoreCase(word[..5], "HTTP/"u8) ? rest : text;
        return after.TrimStart((byte)'"');
    }

    private static int MethodOf(ReadOnlySpan<byte> text)
    {
        for (var i = 0; i < Methods.Length; i++)
        {
            var length = Methods[i].Length;
            if (text.Length > length && text[length] is (byte)' ' or (byte)'\t' && Ascii.EqualsIgnoreCase(text[..length], Methods[i]))
            {
                return i;
            }
        }

        return -1;
    }

    /// <summary>Old logs have spaces and quotes inside the target, no protocol after it, or no closing quote.</summary>
    private static int QuotedTargetEnd(ReadOnlySpan<byte> text)
    {
        var close = text.IndexOf("\" "u8) is >= 0 and var found ? found : text.EndsWith("\""u8) ? text.Length - 1 : -1;
        var request = close < 0 ? text : text[..close];
        var protocol = request.IndexOf(" HTTP/"u8) is >= 0 and var upper ? upper : request.IndexOf(" http/"u8);
        return protocol >= 0 ? protocol : close >= 0 && !request.Contains((byte)'"') ? close : WordEnd(text);
    }

    /// <summary>Without a protocol after it, a target ends at the next mark like the one that its request came after.</summary>
    private static int BareTargetEnd(ReadOnlySpan<byte> text, byte opener)
    {
        var end = WordEnd(text);
        return !text[end..].StartsWith(" HTTP/"u8) && text[..end].IndexOf(opener) is >= 0 and var mark ? mark : end;
    }

    private static int WordEnd(ReadOnlySpan<byte> text) => text.IndexOfAny(" \t\""u8) is >= 0 and var end ? end : text.Length;

    private static ReadOnlySpan<byte> TakeWord(scoped ref ReadOnlySpan<byte> text)
    {
        text = text.TrimStart(" \t\""u8);
        var word = text[..WordEnd(text)];
        text = text[word.Length..];
        return word;
    }

    private void ReadResponse(ReadOnlySpan<byte> text)
    {
        var word = TakeWord(ref text);
        Status = word.Length == 3 ? NumberText.Digits(word) : null;
        Size = Status is null ? null : NumberText.Whole(TakeWord(ref text));
    }
}

namespace CacheGrid.Replay.Traces.Logs;

/// <summary>Takes the words of a log line from either end. Past the last one it gives empty words.</summary>
internal ref struct LogWords(ReadOnlySpan<byte> text)
{
    private ReadOnlySpan<byte> _rest = text;

    public readonly bool IsEmpty => _rest.TrimStart(Gaps).IsEmpty;

    private static ReadOnlySpan<byte> Gaps => " \t"u8;

    /// <summary>A word in quotes may hold spaces and escaped quotes. It is given without its quotes, and still escaped.</summary>
    public ReadOnlySpan<byte> Take()
    {
        var text = _rest.TrimStart(Gaps);
        if (text is not [(byte)'"', ..])
        {
            var length = text.IndexOfAny(Gaps) is >= 0 and var gap ? gap : text.Length;
            _rest = text[length..];
            return text[..length];
        }

        var close = 1;
        while (close < text.Length && text[close] != '"')
        {
            close += text[close] == '\\' ? 2 : 1;
        }

        close = Math.Min(close, text.Length);
        _rest = text[Math.Min(close + 1, text.Length)..];
        return text[1..close];
    }

    public ReadOnlySpan<byte> TakeLast()
    {
        var text = _rest.TrimEnd(Gaps);
        var start = text.LastIndexOfAny(Gaps) + 1;
        _rest = text[..start];
        return text[start..];
    }

    public void Skip(int words)
    {
        for (; words > 0; words--)
        {
            Take();
        }
    }
}

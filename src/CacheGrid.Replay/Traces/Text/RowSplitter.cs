namespace CacheGrid.Replay.Traces.Text;

/// <summary>
/// Splits one CSV row into trimmed, unquoted fields. CSV libraries let an unclosed quote swallow the rows after it;
/// a log with one broken line must lose only that line.
/// </summary>
internal sealed class RowSplitter(byte delimiter)
{
    private readonly List<(int Start, int Length)> _fields = [];
    private byte[] _text = new byte[1024];
    private int _used;

    public int Count => _fields.Count;

    /// <summary>The number of fields up to the last that is not empty.</summary>
    public int FilledCount { get; private set; }

    /// <summary>Empty for a column that the row does not have.</summary>
    public ReadOnlySpan<byte> this[int column] =>
        (uint)column < (uint)_fields.Count ? _text.AsSpan(_fields[column].Start, _fields[column].Length) : default;

    public static ReadOnlySpan<byte> Trim(ReadOnlySpan<byte> text)
    {
        if (text.IsEmpty || (text[0] is > (byte)' ' and < 0x80 && text[^1] is > (byte)' ' and < 0x80))
        {
            return text;
        }

        // Besides blanks: the no-break and zero-width spaces of pasted text, and the end-of-file mark of DOS.
        for (var before = -1; before != text.Length;)
        {
            before = text.Length;
            text = TrimBothEnds(TrimBothEnds(text.Trim(" \t\x1A\0"u8), "\u00A0"u8), "\u200B"u8);
        }

        return text;
    }

    /// <summary>Reads up to the first line end outside quotes.</summary>
    /// <returns>The bytes read, or -1 if a quote is not closed where its field ends.</returns>
    public int Split(ReadOnlySpan<byte> text)
    {
        _fields.Clear();
        (_used, FilledCount) = (0, 0);
        if (_text.Length < text.Length)
        {
            _text = new byte[2 * text.Length];
        }

        for (var at = 0; ; at++)
        {
            while (at < text.Length && text[at] == ' ')
            {
                at++;
            }

            var start = _used;
            var length = at < text.Length && text[at] == '"' ? ReadQuoted(text[at..]) : ReadPlain(text[at..]);
            if (length < 0)
            {
                return -1;
            }

            _fields.Add((start, _used - start));
            FilledCount = _used > start ? Count : FilledCount;
            at += length;
            if (at == text.Length || text[at] != delimiter)
            {
                return at;
            }
        }
    }

    private static ReadOnlySpan<byte> TrimBothEnds(ReadOnlySpan<byte> text, ReadOnlySpan<byte> mark)
    {
        text = text.StartsWith(mark) ? text[mark.Length..] : text;
        return text.EndsWith(mark) ? text[..^mark.Length] : text;
    }

    private int FieldEnd(ReadOnlySpan<byte> text) =>
        text.IndexOfAny(delimiter, (byte)'\n', (byte)'\r') is >= 0 and var end ? end : text.Length;

    private int ReadPlain(ReadOnlySpan<byte> text)
    {
        var end = FieldEnd(text);
        Append(Trim(text[..end]));
        return end;
    }

    private int ReadQuoted(ReadOnlySpan<byte> text)
    {
        for (var at = 1; text[at..].IndexOf((byte)'"') is >= 0 and var run; at++)
        {
            Append(text.Slice(at, run));
            at += run + 1;
            if (at == text.Length || text[at] != '"')
            {
                var rest = FieldEnd(text[at..]);
                return Trim(text.Slice(at, rest)).IsEmpty ? at + rest : -1;
            }

            Append("\""u8);
        }

        return -1;
    }

    private void Append(ReadOnlySpan<byte> text)
    {
        text.CopyTo(_text.AsSpan(_used));
        _used += text.Length;
    }
}

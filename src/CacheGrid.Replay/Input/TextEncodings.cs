using System.Globalization;
using System.Text;
using System.Text.Unicode;

namespace CacheGrid.Replay.Input;

/// <summary>Finds out how text was saved and turns it into UTF-8.</summary>
internal static class TextEncodings
{
    private const int ExcerptLength = 160;

    private static readonly Encoding Western = CodePagesEncodingProvider.Instance.GetEncoding(1252)!;

    // UTF-32 comes first because its little-endian mark starts with that of UTF-16.
    private static readonly Encoding[] Marked =
        [Encoding.UTF32, new UTF32Encoding(true, true), Encoding.UTF8, Encoding.Unicode, Encoding.BigEndianUnicode];

    public static Encoding Named(string name)
    {
        Encoding.RegisterProvider(CodePagesEncodingProvider.Instance);
        try
        {
            var number = name.StartsWith("cp", StringComparison.OrdinalIgnoreCase) ? name[2..] : name;
            return int.TryParse(number, CultureInfo.InvariantCulture, out var codePage)
                ? Encoding.GetEncoding(codePage)
                : Encoding.GetEncoding(StandardName(name));
        }
        catch (Exception fault) when (fault is ArgumentException or NotSupportedException)
        {
            throw new ReplayException(
                $"--encoding: '{name}' is not a known encoding. Examples are utf-8, utf-16, windows-1252 and shift_jis.");
        }
    }

    /// <summary>The encoding that a file's first bytes prove: by a byte-order mark, or by the zero bytes of UTF-16.</summary>
    public static Encoding? Detect(ReadOnlySpan<byte> head)
    {
        foreach (var encoding in Marked)
        {
            if (head.StartsWith(encoding.Preamble))
            {
                return encoding;
            }
        }

        int even = 0, odd = 0;
        for (var i = 0; i + 1 < head.Length; i += 2)
        {
            even += head[i] == 0 ? 1 : 0;
            odd += head[i + 1] == 0 ? 1 : 0;
        }

        return odd > 8 * even && odd > head.Length / 64 ? Encoding.Unicode
            : even > 8 * odd && even > head.Length / 64 ? Encoding.BigEndianUnicode
            : null;
    }

    public static Stream AsUtf8(Stream content, Encoding? encoding)
    {
        var isUtf8 = encoding is null || encoding.CodePage == Encoding.UTF8.CodePage;
        return isUtf8 ? content : Encoding.CreateTranscodingStream(content, encoding!, Encoding.UTF8);
    }

    /// <summary>For headings, sites and messages. Bytes that are not UTF-8 are shown as Windows-1252, which keeps them distinct.</summary>
    public static string Decode(ReadOnlySpan<byte> text) => (Utf8.IsValid(text) ? Encoding.UTF8 : Western).GetString(text);

    /// <summary>The start of a line, safe to print on a terminal.</summary>
    public static string Excerpt(ReadOnlySpan<byte> text)
    {
        var whole = Decode(text[..Math.Min(text.Length, 16 * 1024)]);
        var shown = whole.EnumerateRunes().Take(ExcerptLength).Select(rune => Rune.IsControl(rune) ? " " : rune.ToString());
        return string.Concat(shown) + (whole.Length > ExcerptLength ? "…" : "");
    }

    private static string StandardName(string name) => name.ToLowerInvariant() switch
    {
        "utf8" => "utf-8",
        "utf16" => "utf-16",
        "latin-1" => "latin1",
        _ => name,
    };
}

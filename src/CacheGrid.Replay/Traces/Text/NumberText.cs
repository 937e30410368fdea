using System.Buffers.Text;
using System.Globalization;
using System.Text.RegularExpressions;
using CacheGrid.Engine.Memory;
using CacheGrid.Replay.Input;

namespace CacheGrid.Replay.Traces.Text;

/// <summary>Numbers as programs and spreadsheets write them. Each method gives null for anything else.</summary>
internal static partial class NumberText
{
    private const long Largest = 1L << 50;

    /// <summary>Digits only.</summary>
    public static long? Digits(ReadOnlySpan<byte> text) =>
        Utf8Parser.TryParse(text, out long value, out var used) && used == text.Length && value >= 0 ? value : null;

    /// <summary>A count. Since it cannot be a fraction, 1,234 and 1.234 both mean 1234.</summary>
    public static long? Whole(ReadOnlySpan<byte> text)
    {
        if (Digits(text) is { } plain)
        {
            return plain <= Largest ? plain : null;
        }

        var number = text.IsEmpty || text is [(byte)'-'] ? null : Parse(TextEncodings.Decode(text), threeDigitsAreThousands: true);
        return number is { } value && decimal.IsInteger(value) && value <= Largest ? (long)value : null;
    }

    /// <summary>A count of bytes, or a size such as 12 KB.</summary>
    public static long? Size(ReadOnlySpan<byte> text) => Whole(text) ?? SizeWithUnit(text);

    /// <summary>A number that may have a fraction after a point or a comma.</summary>
    public static decimal? Fraction(ReadOnlySpan<byte> text, bool threeDigitsAreThousands = false)
    {
        if (Digits(text) is { } plain)
        {
            return plain;
        }

        if (!threeDigitsAreThousands && Utf8Parser.TryParse(text, out decimal value, out var used) && used == text.Length && value >= 0)
        {
            return value;
        }

        return text.IsEmpty ? null : Parse(TextEncodings.Decode(text), threeDigitsAreThousands);
    }

    private static long? SizeWithUnit(ReadOnlySpan<byte> text)
    {
        var hasUnit = text is [.., (byte)'B' or (byte)'b'];
        return hasUnit && ByteSize.TryParse(TextEncodings.Decode(text), out var bytes) && bytes <= Largest ? bytes : null;
    }

    private static decimal? Parse(string text, bool threeDigitsAreThousands)
    {
        var grouped = Grouped().Match(text);
        var isPlainFraction = !threeDigitsAreThousands && grouped is { Success: true, Groups: var parts }
            && parts["mark"].Value is "." or "," && text.Count(parts["mark"].Value[0]) == 1 && !parts["fraction"].Success;
        if (grouped.Success && !isPlainFraction)
        {
            text = text.Replace(grouped.Groups["mark"].Value, "", StringComparison.Ordinal);
        }

        var isNumber = decimal.TryParse(text.Replace(',', '.'), NumberStyles.Float, CultureInfo.InvariantCulture, out var value);
        return isNumber && value >= 0 ? value : null;
    }

    [GeneratedRegex(@"^[1-9][0-9]{0,2}(?<mark>[,.'’ \u00A0\u202F])(?:[0-9]{2,3}\k<mark>)*[0-9]{3}(?<fraction>(?!\k<mark>)[.,][0-9]+)?$")]
    private static partial Regex Grouped();
}

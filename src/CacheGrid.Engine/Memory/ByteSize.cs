using System.Globalization;

namespace CacheGrid.Engine.Memory;

/// <summary>Sizes as users write them: bytes, or KB, MB and GB (also KiB, MiB and GiB) in powers of 1,024.</summary>
internal static class ByteSize
{
    public const string Spelling = "a number of bytes, or a size such as 512KB, 256MB or 2GB";

    private static readonly (string Unit, long Bytes)[] Units =
    [
        ("GB", 1L << 30), ("MB", 1L << 20), ("KB", 1L << 10), ("GiB", 1L << 30), ("MiB", 1L << 20), ("KiB", 1L << 10), ("B", 1), ("", 1),
    ];

    public static bool TryParse(ReadOnlySpan<char> text, out long bytes)
    {
        text = text.Trim();
        foreach (var (unit, scale) in Units)
        {
            if (text.EndsWith(unit, StringComparison.OrdinalIgnoreCase)
                && TryParseNumber(text[..^unit.Length].TrimEnd(), out var count)
                && count <= long.MaxValue / scale
                && (scale > 1 || decimal.IsInteger(count)))
            {
                bytes = (long)(count * scale);
                return true;
            }
        }

        bytes = 0;
        return false;
    }

    /// <summary>For people to read: rounded to one decimal of the largest unit that fits.</summary>
    public static string Format(long bytes)
    {
        var (unit, scale) = Units.FirstOrDefault(candidate => candidate.Bytes <= bytes, ("B", 1));
        return string.Create(CultureInfo.InvariantCulture, $"{(double)bytes / scale:0.#} {unit}");
    }

    private static bool TryParseNumber(ReadOnlySpan<char> text, out decimal number) =>
        decimal.TryParse(text, NumberStyles.AllowDecimalPoint, CultureInfo.InvariantCulture, out number);
}

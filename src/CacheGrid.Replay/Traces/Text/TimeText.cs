using System.Buffers.Text;
using System.Globalization;
using System.Text.RegularExpressions;
using CacheGrid.Replay.Input;

namespace CacheGrid.Replay.Traces.Text;

/// <summary>Reads times in the common spellings, as Unix milliseconds. It never depends on the machine's language or zone.</summary>
/// <param name="zone">The zone of times that name none.</param>
/// <param name="unit">The unit of plain numbers; null to tell it from their magnitude.</param>
internal sealed partial class TimeText(TimeZoneInfo zone, DateOrder order, TimeUnit? unit = null)
{
    private const long LatestTime = 253_370_764_800_000;

    private static readonly string[] CompactFormats = ["yyyyMMddHHmmss", "yyyyMMdd'T'HHmmssK", "yyyyMMdd HHmmss", "yyyyMMdd HH:mm:ss"];
    private static readonly CultureInfo DayFirst = CreateDayFirstCulture();

    private readonly byte[] _lastText = new byte[64];
    private int _lastLength;
    private long? _lastTime;

    /// <summary>Null if the text is no date of the kind 01/02/2024; otherwise the order that it proves, if any.</summary>
    public static DateOrder? OrderOf(string text)
    {
        if (DayAndMonth().Match(text) is not { Success: true, Groups: var parts })
        {
            return null;
        }

        var first = int.Parse(parts[1].ValueSpan, CultureInfo.InvariantCulture);
        var second = int.Parse(parts[3].ValueSpan, CultureInfo.InvariantCulture);
        return second > 12 ? DateOrder.Mdy : first > 12 || parts[2].Value == "." ? DateOrder.Dmy : DateOrder.Unknown;
    }

    public long? Parse(ReadOnlySpan<byte> text)
    {
        // Busy logs repeat each second many times, and the general parser is slow.
        if (text.Length <= _lastText.Length && !text.SequenceEqual(_lastText.AsSpan(0, _lastLength)))
        {
            text.CopyTo(_lastText);
            _lastLength = text.Length;
            var parsed = FromNumber(text) ?? FromLogDate(text) ?? FromDate(TextEncodings.Decode(text));
            _lastTime = parsed is >= 0 and < LatestTime and var time ? time : null;
        }

        return text.Length <= _lastText.Length ? _lastTime : null;
    }

    private long? FromNumber(ReadOnlySpan<byte> text)
    {
        var isCompactDate = text.Length == 14 && text.StartsWith("20"u8) && NumberText.Digits(text) is not null;
        if (isCompactDate || text.IndexOfAny(":/-"u8) >= 0 || NumberText.Fraction(text) is not { } number || number > long.MaxValue)
        {
            return null;
        }

        // As seconds, 1e11 is in the year 5138, and as milliseconds in 1973: the units do not overlap in practice.
        var scale = unit?.Milliseconds ?? number switch { < 1e11m => 1000, < 1e14m => 1, < 1e17m => 0.001m, _ => 0.000001m };
        var time = (long)Math.Min(Math.Round(number * scale), LatestTime);
        return unit == TimeUnit.SpreadsheetDays ? FromSpreadsheet(time) : time;
    }

    /// <summary>A spreadsheet counts local days from 30 December 1899, with too few digits for less than seconds.</summary>
    private long FromSpreadsheet(long milliseconds)
    {
        var local = DateTime.FromOADate(0).AddSeconds(Math.Round(milliseconds / 1000.0));
        return new DateTimeOffset(local, zone.GetUtcOffset(local)).ToUnixTimeMilliseconds();
    }

    /// <summary>The fast path for 17/May/2015:10:05:03 +0000.</summary>
    private static long? FromLogDate(ReadOnlySpan<byte> text)
    {
        if (text.Length != 26 || text[2] != '/' || text[11] != ':' || text[21] is not ((byte)'+' or (byte)'-'))
        {
            return null;
        }

        var month = "JanFebMarAprMayJunJulAugSepOctNovDec"u8.IndexOf(text[3..6]);
        if (month % 3 != 0 || NumberText.Digits(text[7..11]) is not (>= 1970 and var year)
            || NumberText.Digits(text[..2]) is not (>= 1 and <= 31 and var day)
            || !Utf8Parser.TryParse(text[12..20], out TimeSpan clock, out _, 'c') || NumberText.Digits(text[22..]) is not { } offset)
        {
            return null;
        }

        var offsetMinutes = ((offset / 100 * 60) + (offset % 100)) * (text[21] == '-' ? -1 : 1);
        var monthStart = new DateTimeOffset((int)year, (month / 3) + 1, 1, 0, 0, 0, TimeSpan.Zero).ToUnixTimeMilliseconds();
        return monthStart + ((day - 1) * 86_400_000) + (long)clock.TotalMilliseconds - (offsetMinutes * 60_000);
    }

    private long? FromDate(string text)
    {
        var dayFirst = order == DateOrder.Dmy;
        if (order == DateOrder.Unknown && OrderOf(text) is { } proved)
        {
            if (proved == DateOrder.Unknown)
            {
                return null;
            }

            dayFirst = proved == DateOrder.Dmy;
        }

        var culture = dayFirst ? DayFirst : CultureInfo.InvariantCulture;
        if (!TryDate(text, culture, out var time) && !TryDate(Standardise(text), culture, out time))
        {
            return null;
        }

        var utcTicks = time.Kind == DateTimeKind.Unspecified ? time.Ticks - zone.GetUtcOffset(time).Ticks : time.Ticks;
        var sinceEpoch = time.Year == 1 ? time.Ticks : utcTicks - DateTime.UnixEpoch.Ticks;
        return sinceEpoch / TimeSpan.TicksPerMillisecond;
    }

    /// <summary>A time of day alone lands in the year 1, not on the day of the replay.</summary>
    private static bool TryDate(string text, CultureInfo culture, out DateTime time)
    {
        const DateTimeStyles Styles =
            DateTimeStyles.AdjustToUniversal | DateTimeStyles.NoCurrentDateDefault | DateTimeStyles.AllowWhiteSpaces;
        return DateTime.TryParse(text, culture, Styles, out time)
            || DateTime.TryParseExact(text, CompactFormats, culture, Styles, out time);
    }

    private static string Standardise(string text)
    {
        text = Noise().Replace(text, " ").Replace("UTC", "GMT", StringComparison.OrdinalIgnoreCase).ToUpperInvariant();
        return YearLast().Replace(text, "$1 $3 $2");
    }

    private static CultureInfo CreateDayFirstCulture()
    {
        var culture = (CultureInfo)CultureInfo.InvariantCulture.Clone();
        culture.DateTimeFormat.ShortDatePattern = "dd/MM/yyyy";
        return culture;
    }

    [GeneratedRegex(@"^([0-9]{1,2})([-/.])([0-9]{1,2})\2(?:[0-9]{4}|[0-9]{2})(?![0-9])")]
    private static partial Regex DayAndMonth();

    /// <summary>The colon between a log's date and time, ordinal endings, "at", and "UTC" before or after an offset.</summary>
    [GeneratedRegex(
        @"(?<=[-/][0-9]{4}|-[0-9]{2}-[0-9]{2}):" // A colon between the date and the time.
        + @"|(?<=[0-9])(?:st|nd|rd|th)\b|\bat\b"
        + @"|(?:UTC|GMT)(?=[-+][0-9])|(?<=[-+][0-9]{4} )[A-Z]+$", // A zone's name beside its offset.
        RegexOptions.IgnoreCase | RegexOptions.CultureInvariant)]
    private static partial Regex Noise();

    /// <summary>C's asctime: Sun May 17 10:05:03 2015.</summary>
    [GeneratedRegex(@"^(.*) ([0-9]{1,2}:[0-9]{2}:[0-9.]+(?: GMT| [-+][0-9]{4})?) ([0-9]{4})$")]
    private static partial Regex YearLast();
}

using System.Globalization;

namespace CacheGrid.Node.HttpRules;

/// <summary>The three forms of RFC 9110, 5.6.7, in any case. A zone other than GMT or a number is unreadable (RFC 9111, 4.2).</summary>
internal static class HttpDate
{
    private const DateTimeStyles Styles = DateTimeStyles.AllowWhiteSpaces | DateTimeStyles.AssumeUniversal;

    private static readonly string[] Forms =
        ["d MMM yyyy H:mm:ss 'GMT'", "d-MMM-yy H:mm:ss 'GMT'", "MMM d H:mm:ss yyyy", "d-MMM-yyyy H:mm:ss 'GMT'", "d MMM yyyy H:mm:ss zzz"];

    private static readonly DateTimeFormatInfo Format = new() { Calendar = new GregorianCalendar { TwoDigitYearMax = 2069 } };

    public static DateTimeOffset? Parse(string? text)
    {
        // The day of the week adds nothing, and a wrong one should not void the date.
        var rest = text?[(text.IndexOf(' ') + 1)..].ToUpperInvariant();
        return DateTimeOffset.TryParseExact(rest, Forms, Format, Styles, out var date) ? date : null;
    }

    public static string Write(DateTimeOffset date) => date.ToString("R", CultureInfo.InvariantCulture);
}

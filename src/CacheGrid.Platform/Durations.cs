using System.Globalization;

namespace CacheGrid.Platform;

internal static class Durations
{
    private static readonly (string Unit, long Milliseconds)[] Units =
        [("years", 31_557_600_000), ("days", 86_400_000), ("hours", 3_600_000), ("minutes", 60_000), ("seconds", 1000)];

    /// <summary>For messages: the size of a difference, such as "40 days", in the largest unit of which it has about two.</summary>
    public static string Describe(long milliseconds)
    {
        var size = Math.Abs((double)milliseconds);
        var (unit, each) = Units.FirstOrDefault(unit => size >= 1.95 * unit.Milliseconds, ("ms", 1));
        return string.Create(CultureInfo.InvariantCulture, $"{size / each:0.#} {unit}");
    }
}

using System.Text;
using CacheGrid.Replay.Input;

namespace CacheGrid.Replay.Traces.Text;

/// <summary>The unit of times that are plain numbers.</summary>
internal sealed record TimeUnit(decimal Milliseconds)
{
    public static readonly TimeUnit SpreadsheetDays = new(86_400_000);

    private static readonly OrderedDictionary<string, TimeUnit> Units = new(StringComparer.OrdinalIgnoreCase)
    {
        ["s"] = new(1000),
        ["ms"] = new(1),
        ["us"] = new(0.001m),
        ["ns"] = new(0.000001m),
        ["days"] = SpreadsheetDays,
    };

    public static IEnumerable<string> Names => Units.Keys;

    public static TimeUnit Named(string name) =>
        Units.GetValueOrDefault(name) ?? throw new ReplayException($"--time-unit: '{name}' is not one of {string.Join(", ", Names)}.");

    /// <param name="stated">The milliseconds that the heading states, if it does.</param>
    /// <returns>Null if each time's magnitude tells.</returns>
    public static TimeUnit? Resolve(decimal? stated, IEnumerable<string> firstTimes)
    {
        if (stated is not null)
        {
            return new TimeUnit(stated.Value);
        }

        // These are the days from 1990 to 2049, but also the seconds from 9 a.m. to 3 p.m.
        var numbers = firstTimes.Select(time => NumberText.Fraction(Encoding.UTF8.GetBytes(time))).OfType<decimal>().ToList();
        return numbers.Count > 0 && numbers.All(number => number is > 32_874 and < 54_789)
            ? throw new ReplayException(
                $"The time {numbers[0]} could be a spreadsheet's date or a count of seconds. Add --time-unit days or --time-unit s.")
            : null;
    }
}

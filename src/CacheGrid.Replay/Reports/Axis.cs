using System.Globalization;

namespace CacheGrid.Replay.Reports;

/// <summary>Maps values to pixels, and knows where its labels go.</summary>
internal sealed record Axis(double Low, double High, IReadOnlyList<(double Value, string Label)> Ticks)
{
    /// <summary>Covers the ratios with round percentages.</summary>
    public static Axis OfRatios(IEnumerable<double> ratios)
    {
        var (least, most) = (Math.Min(ratios.Min(), 0.99), Math.Max(ratios.Max(), 0.01));
        var step = RoundStep(Math.Max(most - least, 0.04) / 5);
        var (first, last) = ((int)Math.Floor(least / step), (int)Math.Ceiling(Math.Max(most, least + 0.01) / step));
        var values = Enumerable.Range(first, last - first + 1);
        var ticks = values.Select(i => (i * step, (i * step).ToString("0.#%", CultureInfo.InvariantCulture)));
        return new Axis(first * step, last * step, [.. ticks]);
    }

    public static Axis OfCount(long count)
    {
        var step = (long)Math.Max(1, RoundStep(count / 8.0));
        var values = Enumerable.Range(0, (int)(count / step) + 1);
        return new Axis(0, count, [.. values.Select(i => ((double)(i * step), ReportText.Count(i * step)))]);
    }

    public double Place(double value, double from, double to) => from + ((value - Low) / (High - Low) * (to - from));

    /// <summary>The least of 1, 2 or 5 times a power of ten that is at least <paramref name="rough"/>.</summary>
    private static double RoundStep(double rough)
    {
        var power = Math.Pow(10, Math.Floor(Math.Log10(rough)));
        return power * (rough / power) switch { <= 1 => 1, <= 2 => 2, <= 5 => 5, _ => 10 };
    }
}

using System.Text.Json;
using CacheGrid.Learning.Forecasting;

namespace CacheGrid.Benchmarks.Prefetch;

/// <summary>Compares a fit with statsmodels' fit of the same series.</summary>
internal static class ArimaReference
{
    public static void Print(string path)
    {
        using var document = JsonDocument.Parse(File.ReadAllText(path));
        var reference = document.RootElement;
        double[] Numbers(string name) => [.. reference.GetProperty(name).EnumerateArray().Select(number => number.GetDouble())];
        double Number(string name) => reference.GetProperty(name).GetDouble();

        var series = Numbers("series");
        var model = OrderSelection.Select(series)!.Model;
        var fits = OrderSelection.FitAll(1, series);
        var steps = Numbers("forecast").Length;
        var paths = model.Simulate(model.StateAfter(series), steps, 500, new Random(1));
        double[] differences = [.. series.Skip(1).Zip(series, (value, before) => value - before)];

        Console.WriteLine($"Selected order: {model.Order}; the reference's: {string.Join(',', Numbers("order"))}\n");
        Console.WriteLine("| Quantity | Largest difference |\n| --- | --- |");
        Row("Coefficients", [model.Ar1, model.Ar2, model.Ma1, model.Ma2], [.. Numbers("ar"), .. Numbers("ma")]);
        Row("Variance", [model.Variance], [Number("variance")]);
        Row("Forecasts", model.Forecast(model.StateAfter(series), steps), Numbers("forecast"));
        Row("Their standard errors", model.StandardErrors(steps), Numbers("forecastStandardError"));
        var means = Enumerable.Range(0, steps).Select(step => paths.Average(path => path[step]));
        Row("Means of 500 Monte Carlo paths", means, Numbers("forecast"));
        var expectedAic = fits.Select(fit => reference.GetProperty("aic").GetProperty($"{fit.Model.Order}").GetDouble());
        Row("AIC of nine orders", fits.Select(fit => fit.Aic), expectedAic);
        Row(
            "Dickey–Fuller statistics",
            [DickeyFuller.Statistic(series), DickeyFuller.Statistic(differences)],
            [Number("adfLevels"), Number("adfDifferences")]);
    }

    private static void Row(string name, IEnumerable<double> ours, IEnumerable<double> theirs) =>
        Console.WriteLine($"| {name} | {ours.Zip(theirs, (first, second) => Math.Abs(first - second)).Max():0.0000} |");
}

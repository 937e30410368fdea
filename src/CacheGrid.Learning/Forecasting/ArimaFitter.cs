using MathNet.Numerics.LinearAlgebra;
using MathNet.Numerics.Optimization;

namespace CacheGrid.Learning.Forecasting;

/// <summary>Fits ARIMA models by exact maximum likelihood. Several series are taken as independent runs of one model.</summary>
internal static class ArimaFitter
{
    /// <summary>A series with fewer values says too little about four coefficients.</summary>
    public const int MinLength = 24;

    private const int MaxEvaluations = 600;
    private const double Tolerance = 1e-8;

    /// <summary>Keeps roots off the unit circle, where the stationary covariance does not exist.</summary>
    private const double MaxCorrelation = 0.9999;

    /// <returns>Null if every series is too short, constant or not finite.</returns>
    public static ArimaFit? Fit(ArimaOrder order, params IReadOnlyList<double[]> series) => Extend(null, order, series);

    /// <summary>Also climbs from a smaller model of the same series, so that the fit is at least as likely as that one.</summary>
    public static ArimaFit? Extend(ArimaModel? smaller, ArimaOrder order, IReadOnlyList<double[]> series)
    {
        if (order is not { P: >= 0 and <= ArimaOrder.MaxTerms, D: 0 or 1, Q: >= 0 and <= ArimaOrder.MaxTerms })
        {
            throw new ArgumentOutOfRangeException(nameof(order), order, "An order has 0 to 2 terms of each kind and 0 or 1 differences.");
        }

        double[][] usable = [.. series.Where(IsUsable)];
        if (usable.Length == 0)
        {
            return null;
        }

        var mean = order.D == 0 ? usable.SelectMany(values => values).Average() : 0;
        var terms = order.P + order.Q;
        var best = Evaluate(ModelAt(order, mean, Vector<double>.Build.Dense(terms)), usable);
        if (!double.IsFinite(best.LogLikelihood))
        {
            return null;
        }

        var objective = ObjectiveFunction.Value(point =>
        {
            var fit = Evaluate(ModelAt(order, mean, point), usable);
            if (!double.IsFinite(fit.LogLikelihood))
            {
                return double.MaxValue;
            }

            best = fit.LogLikelihood > best.LogLikelihood ? fit : best;
            return -fit.LogLikelihood;
        });

        // With both kinds of term, roots can cancel, which splits the likelihood into more than one hill.
        var mixed = order.P > 0 && order.Q > 0;
        if (smaller is not null)
        {
            var ar = Coordinates(smaller.Ar1, smaller.Ar2)[..order.P];
            var ma = Coordinates(-smaller.Ma1, -smaller.Ma2)[..order.Q];
            Climb(objective, Vector<double>.Build.Dense([.. ar, .. ma]));
        }

        if (terms > 0 && (smaller is null || mixed))
        {
            Climb(objective, Vector<double>.Build.Dense(terms));
        }

        if (mixed && smaller is null)
        {
            Climb(objective, Vector<double>.Build.Dense(terms, term => term == 0 || term == order.P ? 0.8 : 0));
        }

        return best;
    }

    public static bool IsUsable(double[] series) =>
        series.Length >= MinLength && series.All(double.IsFinite) && series.Any(value => value != series[0]);

    private static void Climb(IObjectiveFunction objective, Vector<double> start)
    {
        try
        {
            NelderMeadSimplex.Minimum(objective, start, Vector<double>.Build.Dense(start.Count, 0.4), Tolerance, MaxEvaluations);
        }
        catch (MaximumIterationsException)
        {
            // The objective remembers the best point, and on a flat ridge that is as good as any.
        }
    }

    /// <summary>Maps any point to a stationary, invertible model, by reading its coordinates as partial autocorrelations.</summary>
    private static ArimaModel ModelAt(ArimaOrder order, double mean, Vector<double> point)
    {
        var (ar1, ar2) = Polynomial(point, 0, order.P);
        var (ma1, ma2) = Polynomial(point, order.P, order.Q);
        return new(order, ar1, ar2, -ma1, -ma2, mean, 1);
    }

    private static (double First, double Second) Polynomial(Vector<double> point, int offset, int terms)
    {
        var first = terms > 0 ? MaxCorrelation * Math.Tanh(point[offset]) : 0;
        var second = terms > 1 ? MaxCorrelation * Math.Tanh(point[offset + 1]) : 0;
        return (first * (1 - second), second);
    }

    private static double[] Coordinates(double first, double second)
    {
        var partials = new[] { first / (1 - second), second };
        return [.. partials.Select(partial => Math.Atanh(Math.Clamp(partial / MaxCorrelation, -1 + 1e-12, 1 - 1e-12)))];
    }

    private static ArimaFit Evaluate(ArimaModel model, double[][] series)
    {
        var (observations, squares, logDeterminant) = (0, 0.0, 0.0);
        foreach (var values in series)
        {
            var result = ExactFilter.Run(model, values);
            observations += result.Observations;
            squares += result.Squares;
            logDeterminant += result.LogDeterminant;
        }

        var variance = squares / observations;
        var logLikelihood = -0.5 * ((observations * (Math.Log(2 * Math.PI * variance) + 1)) + logDeterminant);
        return new(model with { Variance = variance }, logLikelihood, observations);
    }
}

using MathNet.Numerics;
using MathNet.Numerics.LinearAlgebra;

namespace CacheGrid.Learning.Forecasting;

/// <summary>The augmented Dickey–Fuller test of stationarity, with a constant.</summary>
internal static class DickeyFuller
{
    public const int Lags = 4;

    // By default the library hands even a small factorisation to the thread pool.
    static DickeyFuller() => Control.MaxDegreeOfParallelism = 1;

    /// <summary>Whether a unit root is rejected at the 5% level.</summary>
    public static bool IsStationary(double[] series)
    {
        // MacKinnon's (2010) critical value for this sample size.
        double rows = series.Length - Lags - 1;
        return Statistic(series) < -2.86154 - (2.8903 / rows) - (4.234 / (rows * rows));
    }

    /// <summary>The t statistic of the last level in a regression of each change on it and on the changes before.</summary>
    /// <returns>NaN if the series is too short or too regular for the regression.</returns>
    public static double Statistic(double[] series)
    {
        const int Columns = Lags + 2;
        var rows = series.Length - Lags - 1;
        if (rows <= Columns || !series.All(double.IsFinite))
        {
            return double.NaN;
        }

        double Change(int t) => series[t] - series[t - 1];
        var mean = series.Average();
        var changes = Vector<double>.Build.Dense(rows, row => Change(row + Lags + 1));
        var design = Matrix<double>.Build.Dense(rows, Columns, (row, column) => column switch
        {
            0 => 1,
            <= Lags => Change(row + Lags + 1 - column),
            _ => series[row + Lags] - mean,
        });

        var factors = design.QR();
        var diagonal = factors.R.Diagonal().PointwiseAbs();
        if (!(diagonal.Minimum() > 1e-10 * diagonal.Maximum()))
        {
            return double.NaN;
        }

        // The level is the last column, so its standard error is the residual's divided by R's last diagonal entry.
        var coefficients = factors.Solve(changes);
        var residual = (changes - (design * coefficients)).L2Norm() / Math.Sqrt(rows - Columns);
        return coefficients[Columns - 1] * diagonal[Columns - 1] / residual;
    }
}

using CacheGrid.Learning.Forecasting;
using MathNet.Numerics.LinearAlgebra;
using MathNet.Numerics.Statistics;

namespace CacheGrid.Engine.Tests.Forecasting;

public class ArimaTests
{
    private static readonly ArimaModel Known = new(ArimaOrder.Default, 0.9, -0.5, 0.3, 0.45, 0, 4);

    public static TheoryData<double[]> Useless =>
        [
            Array.Empty<double>(),
            new[] { 1.0, 2, 4 },
            new double[100],
            Enumerable.Repeat(7.0, 100).ToArray(),
            Enumerable.Repeat(double.NaN, 100).ToArray(),
        ];

    [Fact]
    public void A_fit_recovers_the_model_that_made_the_series()
    {
        var model = OrderSelection.Select(Draw(Known, 4000, 1))!.Model;

        Assert.Equal(ArimaOrder.Default, model.Order);
        Assert.Equal([0.9, -0.5, 0.3, 0.45], new[] { model.Ar1, model.Ar2, model.Ma1, model.Ma2 }, (a, b) => Math.Abs(a - b) < 0.06);
        Assert.InRange(model.Variance, 3.7, 4.3);
    }

    [Fact]
    public void Several_short_series_are_fitted_as_one_model()
    {
        var truth = new ArimaModel(new(1, 0, 0), 0.6, 0, 0, 0, 0, 1);

        var fit = ArimaFitter.Fit(truth.Order, [.. Enumerable.Range(0, 60).Select(seed => Draw(truth, 40, seed))])!;

        Assert.Equal(2400, fit.Observations);
        Assert.InRange(fit.Model.Ar1, 0.55, 0.65);
    }

    [Theory]
    [InlineData(0.9, -0.5, 0.3, 0.45)]
    [InlineData(0, 0, -0.95, 0)]
    [InlineData(-0.4, 0.3, 0, 0)]
    public void The_filter_gives_the_likelihood_of_the_full_covariance_matrix(double ar1, double ar2, double ma1, double ma2)
    {
        var model = new ArimaModel(new(2, 0, 2), ar1, ar2, ma1, ma2, 0, 1);
        var series = Draw(model, 15, 2);
        double[] weights = [1, ar1 + ma1, (ar1 * (ar1 + ma1)) + ar2 + ma2, .. new double[400]];
        for (var lag = 3; lag < weights.Length; lag++)
        {
            weights[lag] = (ar1 * weights[lag - 1]) + (ar2 * weights[lag - 2]);
        }

        double Autocovariance(int lag) => weights.Skip(lag).Zip(weights, (a, b) => a * b).Sum();
        var covariance = Matrix<double>.Build.Dense(15, 15, (row, column) => Autocovariance(Math.Abs(row - column)));
        var values = Vector<double>.Build.Dense(series);

        var result = ExactFilter.Run(model, series);

        Assert.Equal(Math.Log(covariance.Determinant()), result.LogDeterminant, 1e-8);
        Assert.Equal(values * covariance.Solve(values), result.Squares, 1e-8);
    }

    [Fact]
    public void A_stationary_series_keeps_its_level_and_loses_the_terms_it_does_not_need()
    {
        var truth = new ArimaModel(new(1, 0, 0), 0.7, 0, 0, 0, 20, 1);

        var models = Enumerable.Range(1, 12).Select(seed => OrderSelection.Select(Draw(truth, 500, seed))!.Model).ToList();

        Assert.All(models, model => Assert.Equal(truth.Order, model.Order));
        Assert.All(models, model => Assert.Equal(0, model.Order.D));
        Assert.All(models, model => Assert.Equal(20, model.Forecast(new ArimaState(30, 7, 0), 50)[^1], 0.6));
    }

    [Fact]
    public void A_larger_order_never_fits_worse_than_one_that_it_contains()
    {
        var fits = OrderSelection.FitAll(0, Draw(new(new(1, 0, 0), 0.7, 0, 0, 0, 20, 1), 500, 2));

        Assert.All(fits, large => Assert.DoesNotContain(fits, small =>
            small.Model.Order.P <= large.Model.Order.P && small.Model.Order.Q <= large.Model.Order.Q
            && small.LogLikelihood > large.LogLikelihood + 1e-6));
    }

    [Fact]
    public void The_stationarity_test_rejects_about_one_random_walk_in_twenty_and_all_white_noise()
    {
        int Rejections(int differences)
        {
            var noise = new ArimaModel(new(0, differences, 0), 0, 0, 0, 0, 0, 1);
            return Enumerable.Range(0, 200).Count(seed => DickeyFuller.IsStationary(Draw(noise, 200, seed)));
        }

        Assert.InRange(Rejections(1), 2, 20);
        Assert.Equal(200, Rejections(0));
    }

    [Fact]
    public void Monte_Carlo_paths_spread_around_the_forecast_by_its_standard_error()
    {
        var state = Known.StateAfter(Draw(Known, 200, 4));
        var (forecast, errors) = (Known.Forecast(state, 6), Known.StandardErrors(6));

        var paths = Known.Simulate(state, 6, 4000, new Random(5));

        Assert.All(Enumerable.Range(0, 6), step =>
        {
            var (mean, deviation) = paths.Select(path => path[step]).MeanStandardDeviation();
            Assert.Equal(forecast[step], mean, 0.06 * errors[step]);
            Assert.Equal(errors[step], deviation, 0.05 * errors[step]);
        });
    }

    [Theory]
    [MemberData(nameof(Useless))]
    public void Empty_short_and_constant_series_have_no_model(double[] series)
    {
        Assert.Null(OrderSelection.Select(series));
        Assert.False(DickeyFuller.IsStationary(series));
    }

    [Fact]
    public void Lines_spikes_and_alternations_give_finite_forecasts_or_no_model()
    {
        Func<int, double>[] shapes = [t => t, t => t == 50 ? 1 : 0, t => t % 2, t => t * t * 1e150, t => t % 3 * 1e-300];

        foreach (var series in shapes.Select(shape => Enumerable.Range(0, 100).Select(shape).ToArray()))
        {
            var model = OrderSelection.Select(series)?.Model;
            Assert.True(model is null || model.Forecast(model.StateAfter(series), 10).All(double.IsFinite));
        }
    }

    /// <summary>By the defining equation, not by the model's own recursion.</summary>
    private static double[] Draw(ArimaModel model, int length, int seed)
    {
        var random = new Random(seed * 7919);
        var series = new double[length];
        double w1 = 0, w2 = 0, e1 = 0, e2 = 0, level = 0;
        for (var t = -50; t < length; t++)
        {
            var e = MathNet.Numerics.Distributions.Normal.Sample(random, 0, Math.Sqrt(model.Variance));
            var w = (model.Ar1 * w1) + (model.Ar2 * w2) + e + (model.Ma1 * e1) + (model.Ma2 * e2);
            (w2, w1, e2, e1) = (w1, w, e1, e);
            series[Math.Max(0, t)] = level = (model.Order.D == 1 ? level : model.Mean) + w;
        }

        return series;
    }
}

namespace CacheGrid.Learning.Forecasting;

/// <summary>
/// Chooses a model's order. ARIMA(2,1,2) stands unless the data speak against it: the difference is dropped if most series
/// test as stationary, and terms are dropped if AIC and BIC both prefer a smaller model, or BIC does so strongly.
/// </summary>
internal static class OrderSelection
{
    // AIC alone keeps the spare terms for about one series in five, whatever its length.
    private const double StrongBicLead = 6;

    /// <returns>Null if every series is too short or constant.</returns>
    public static ArimaFit? Select(params IReadOnlyList<double[]> series)
    {
        double[][] usable = [.. series.Where(ArimaFitter.IsUsable)];
        var differences = usable.Count(DickeyFuller.IsStationary) * 2 > usable.Length ? 0 : ArimaOrder.Default.D;
        var fits = FitAll(differences, usable);
        var standard = fits.Find(fit => fit.Model.Order == ArimaOrder.Default with { D = differences });
        bool IsPreferred(ArimaFit fit) => fit.Bic <= standard!.Bic - (fit.Aic <= standard.Aic ? 0 : StrongBicLead);
        return standard is null ? null : fits.Where(IsPreferred).MinBy(fit => fit.Bic);
    }

    /// <summary>Every order with this many differences. Criteria cannot be compared across different numbers of them.</summary>
    public static List<ArimaFit> FitAll(int differences, params IReadOnlyList<double[]> series)
    {
        List<ArimaFit> fits = [];
        for (var p = 0; p <= ArimaOrder.MaxTerms; p++)
        {
            for (var q = 0; q <= ArimaOrder.MaxTerms; q++)
            {
                var smaller = fits.Where(fit => fit.Model.Order.Q <= q).MaxBy(fit => fit.LogLikelihood);
                if (ArimaFitter.Extend(smaller?.Model, new(p, differences, q), series) is { } fit)
                {
                    fits.Add(fit);
                }
            }
        }

        return fits;
    }
}

using CacheGrid.Learning.Networks;

namespace CacheGrid.Engine.Allocation;

/// <summary>An app's first seconds of traffic, when shadows are too cold to measure a need and the model has to predict it.</summary>
/// <param name="Counts">Since its first request.</param>
/// <param name="EntrySize">The mean, in the units of the app's share.</param>
internal sealed record Opening(TrafficCounts Counts, double EntrySize)
{
    /// <summary>An opening lasts no longer, however long entries live.</summary>
    public const double MostSeconds = 30;

    // Features from a few seconds are rough, and a share that is too large costs less than one that is too small.
    private const double Headroom = 1.5;

    /// <summary>The density of the logarithm of the size that a target needs.</summary>
    public Gaussian Need(double target, AllocationModel model)
    {
        // Reads that come late in an item's life have not been seen yet, so the mean delay so far is too short.
        var features = Counts.Features;
        if (features.Lifetime <= MostSeconds && Counts.Seconds < features.Lifetime)
        {
            var delay = double.Lerp(features.Lifetime / 2, features.FirstGetDelay, Counts.Seconds / features.Lifetime);
            features = features with { FirstGetDelay = Math.Min(delay, features.Lifetime / 2) };
        }

        var entries = model.Predict(features, target);
        return entries with { Mean = Math.Min(entries.Mean, features.LogLiveItems) + Math.Log(Headroom * EntrySize) };
    }
}

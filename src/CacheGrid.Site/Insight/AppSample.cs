namespace CacheGrid.Site.Insight;

/// <summary>One app over one interval. Counts are of that interval; sizes and weights are as it ended.</summary>
/// <param name="Time">When it ended, in Unix milliseconds.</param>
/// <param name="EstimatedLruHits">What LRU would have hit, by a shadow cache; null for a policy that runs none.</param>
[GenerateSerializer, Immutable, Alias("cachegrid.AppSample")]
internal sealed record AppSample(
    [property: Id(0)] long Time,
    [property: Id(1)] long Hits,
    [property: Id(2)] long Misses,
    [property: Id(3)] long? EstimatedLruHits,
    [property: Id(4)] long UsedBytes,
    [property: Id(5)] long AllocatedBytes,
    [property: Id(6)] string Expert,
    [property: Id(7)] Dictionary<string, float> ExpertWeights,
    [property: Id(8)] long ExpertSwitches,
    [property: Id(9)] long PrefetchesUsed,
    [property: Id(10)] long PrefetchesWasted)
{
    /// <summary>The site's sample, from its nodes' samples of one time.</summary>
    public static AppSample Merge(IReadOnlyList<AppSample> parts) => new(
        parts[0].Time,
        parts.Sum(part => part.Hits),
        parts.Sum(part => part.Misses),
        parts.All(part => part.EstimatedLruHits is not null) ? parts.Sum(part => part.EstimatedLruHits) : null,
        parts.Sum(part => part.UsedBytes),
        parts.Sum(part => part.AllocatedBytes),
        parts.CountBy(part => part.Expert).MaxBy(expert => expert.Value).Key,
        parts.SelectMany(part => part.ExpertWeights)
            .AggregateBy(weight => weight.Key, 0f, (sum, weight) => sum + (weight.Value / parts.Count))
            .ToDictionary(),
        parts.Sum(part => part.ExpertSwitches),
        parts.Sum(part => part.PrefetchesUsed),
        parts.Sum(part => part.PrefetchesWasted));

    /// <summary>Turns two readings of running totals into the interval between them.</summary>
    public AppSample Since(AppSample earlier) => this with
    {
        Hits = Hits - earlier.Hits,
        Misses = Misses - earlier.Misses,
        EstimatedLruHits = EstimatedLruHits - earlier.EstimatedLruHits,
        ExpertSwitches = Math.Max(0, ExpertSwitches - earlier.ExpertSwitches),
        PrefetchesUsed = PrefetchesUsed - earlier.PrefetchesUsed,
        PrefetchesWasted = PrefetchesWasted - earlier.PrefetchesWasted,
    };
}

namespace CacheGrid.Engine.Allocation;

/// <summary>NimbleCache's five features of an app's traffic. Times are in seconds, and all are above 0.</summary>
/// <param name="GetsPerSecond">The paper's r.</param>
/// <param name="GetsPerItem">τ: among the items that are asked for at all.</param>
/// <param name="ItemsPerSecond">f: items that are written or loaded.</param>
/// <param name="FirstGetDelay">t: from an item's arrival to the next get of it.</param>
/// <param name="Lifetime">l: until it expires, or until <see cref="TrafficCounts.Horizon"/> if that is sooner.</param>
internal readonly record struct TrafficFeatures(
    double GetsPerSecond,
    double GetsPerItem,
    double ItemsPerSecond,
    double FirstGetDelay,
    double Lifetime)
{
    public const int Count = 5;

    // Where the encoded features of usual traffic lie, and those of nearly any.
    private static readonly (float Low, float High)[] UsualRanges = [(-1, 0.3f), (0, 1.5f), (-0.5f, 0.9f), (-2.5f, 1), (-0.6f, 0.9f)];
    private static readonly (float Low, float High)[] WideRanges = [(-2, 0.5f), (0, 3.5f), (-0.5f, 1.3f), (-6, 1), (-1.5f, 0.9f)];

    /// <summary>
    /// The logarithm of the items alive at once, by Little's law. Models measure allocations against it, so that what
    /// they learn at one scale holds at another.
    /// </summary>
    public double LogLiveItems => Math.Log(ItemsPerSecond * Lifetime);

    /// <summary>Makes up the encoded features of traffic that some site might have.</summary>
    public static void DrawEncoded(Span<float> inputs, Random random)
    {
        var ranges = random.Next(4) == 0 ? WideRanges : UsualRanges;
        for (var feature = 0; feature < Count; feature++)
        {
            inputs[feature] = float.Lerp(ranges[feature].Low, ranges[feature].High, random.NextSingle());
        }
    }

    /// <summary>Scales by fixed transforms, so that sites need share no statistics. Stored models depend on them.</summary>
    public void Encode(Span<float> inputs)
    {
        inputs[0] = (float)(Math.Log(GetsPerSecond / (GetsPerItem * ItemsPerSecond)) / 4);
        inputs[1] = (float)(Math.Log(GetsPerItem) / 2);
        inputs[2] = (float)((LogLiveItems - 6) / 8);
        inputs[3] = (float)(Math.Log(FirstGetDelay / Lifetime) + 1);
        inputs[4] = (float)((Math.Log(Lifetime) - 2) / 3);
    }
}

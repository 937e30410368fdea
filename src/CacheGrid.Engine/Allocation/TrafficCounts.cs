namespace CacheGrid.Engine.Allocation;

/// <summary>What <see cref="TrafficFeatures"/> are ratios of. These, unlike the ratios, can be averaged over intervals.</summary>
internal record struct TrafficCounts(
    double Seconds,
    double Gets,
    double Items,
    double LifetimeSeconds,
    double Reads,
    double FirstReads,
    double DelaySeconds)
{
    /// <summary>
    /// In milliseconds. An item that lives longer counts as a new one at its next get. The paper's items all expire;
    /// this gives those that do not a rate and a lifetime that are steady and do not depend on the app's share.
    /// </summary>
    public const long Horizon = 100_000;

    private const double Tick = 0.001;

    public readonly TrafficFeatures Features
    {
        get
        {
            var seconds = Math.Max(Seconds, Tick);
            var lifetime = Items > 0 ? Math.Max(LifetimeSeconds / Items, Tick) : Horizon * Tick;
            return new TrafficFeatures(
                Math.Max(Gets, 1) / seconds,
                FirstReads > 0 ? Math.Max(Reads / FirstReads, 1) : 1,
                Math.Max(Items, 1) / seconds,
                FirstReads > 0 ? Math.Max(DelaySeconds / FirstReads, Tick) : lifetime,
                lifetime);
        }
    }

    public readonly TrafficCounts Towards(in TrafficCounts other, double share) => new(
        double.Lerp(Seconds, other.Seconds, share),
        double.Lerp(Gets, other.Gets, share),
        double.Lerp(Items, other.Items, share),
        double.Lerp(LifetimeSeconds, other.LifetimeSeconds, share),
        double.Lerp(Reads, other.Reads, share),
        double.Lerp(FirstReads, other.FirstReads, share),
        double.Lerp(DelaySeconds, other.DelaySeconds, share));

    public readonly TrafficCounts Plus(in TrafficCounts other) => new(
        Seconds + other.Seconds,
        Gets + other.Gets,
        Items + other.Items,
        LifetimeSeconds + other.LifetimeSeconds,
        Reads + other.Reads,
        FirstReads + other.FirstReads,
        DelaySeconds + other.DelaySeconds);

    /// <summary>From a sample of one name in <paramref name="scale"/> to the whole, whose length and gets are known.</summary>
    public readonly TrafficCounts Scaled(long scale, double seconds, double gets) =>
        new(seconds, gets, Items * scale, LifetimeSeconds * scale, Reads * scale, FirstReads * scale, DelaySeconds * scale);

    public void CountItem(long now, long expiresAt)
    {
        Items++;
        LifetimeSeconds += Math.Clamp(expiresAt - now, 0, Horizon) * Tick;
    }

    public void CountRead(bool first, long ageMilliseconds)
    {
        Reads++;
        FirstReads += first ? 1 : 0;
        DelaySeconds += first ? Math.Max(ageMilliseconds, 0) * Tick : 0;
    }
}

namespace CacheGrid.Engine.Policies.Eviction;

/// <summary>Carries the weight of a get that missed to the put that follows it. A weight that is lost counts as 1.</summary>
internal struct MissWeights
{
    private const int Size = 64;

    // Made at the first weight other than 1, which most apps never see.
    private (uint Key, float Weight)[]? _recent;

    public void Remember(ulong hash, float weight)
    {
        if (weight != 1 || _recent is not null)
        {
            _recent ??= new (uint, float)[Size];
            _recent[(hash >> 32) % Size] = ((uint)hash, weight);
        }
    }

    public readonly float Of(ulong hash) => _recent?[(hash >> 32) % Size] is var (key, weight) && key == (uint)hash ? weight : 1;
}

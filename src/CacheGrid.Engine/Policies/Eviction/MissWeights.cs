namespace CacheGrid.Engine.Policies.Eviction;

/// <summary>
/// Carries a get that missed, and its weight, to the put that follows it. A miss that is lost makes that put look
/// unasked, with a weight of 1.
/// </summary>
internal struct MissWeights
{
    private const int SmallSize = 32;
    private const int LargeSize = 1024;
    private const int EntriesForLargeSize = 1024;
    private const uint WeightMask = (1 << 12) - 1;

    // A fingerprint that is never 0, and the weight.
    private uint[]? _recent;

    /// <summary>On the managed heap.</summary>
    public readonly long Bytes => (_recent?.Length ?? 0) * sizeof(uint);

    /// <param name="hash">Of the name.</param>
    /// <param name="weight">Of the get.</param>
    /// <param name="entries">In the table. A large one can pay for remembering more.</param>
    public void Remember(ulong hash, float weight, int entries)
    {
        if (_recent is null || (_recent.Length == SmallSize && entries >= EntriesForLargeSize))
        {
            _recent = new uint[entries >= EntriesForLargeSize ? LargeSize : SmallSize];
        }

        _recent[PlaceOf(hash)] = FingerprintOf(hash) | (uint)float.ConvertToIntegerNative<int>(float.MinNative(weight, 1) * WeightMask);
    }

    public readonly float Of(ulong hash) => Has(hash) ? (int)(_recent![PlaceOf(hash)] & WeightMask) / (float)WeightMask : 1;

    public readonly bool Has(ulong hash) => _recent is not null && (_recent[PlaceOf(hash)] & ~WeightMask) == FingerprintOf(hash);

    private static uint FingerprintOf(ulong hash) => ((uint)hash | (WeightMask + 1)) & ~WeightMask;

    // The bits above these choose the shard.
    private readonly int PlaceOf(ulong hash) => (int)(hash >> 30) & (_recent!.Length - 1);
}

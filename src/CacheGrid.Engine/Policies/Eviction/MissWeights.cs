namespace CacheGrid.Engine.Policies.Eviction;

/// <summary>
/// Carries a get that missed, and its weight, to the put that follows it. A miss that is lost makes that put look
/// unasked, with a weight of 1.
/// </summary>
internal struct MissWeights
{
    private const int SmallSize = 32;
    private const int LargeSize = 1024;
    private const int BytesForLargeSize = 256 << 10;
    private const uint WeightMask = (1 << 12) - 1;

    // A fingerprint that is never 0, and the weight. A name has a pair of places, so that a pipeline of misses seldom loses one.
    private uint[]? _recent;

    /// <summary>On the managed heap.</summary>
    public readonly long Bytes => (_recent?.Length ?? 0) * sizeof(uint);

    /// <param name="hash">Of the name.</param>
    /// <param name="weight">Of the get.</param>
    /// <param name="tableBytes">What the entries take. A large table can pay for remembering more.</param>
    public void Remember(ulong hash, float weight, long tableBytes)
    {
        if (_recent is null || (_recent.Length == SmallSize && tableBytes >= BytesForLargeSize))
        {
            _recent = new uint[tableBytes >= BytesForLargeSize ? LargeSize : SmallSize];
        }

        var (place, fingerprint) = (PlaceOf(hash), FingerprintOf(hash));
        if ((_recent[place] & ~WeightMask) != fingerprint)
        {
            _recent[place + 1] = _recent[place];
        }

        _recent[place] = fingerprint | (uint)float.ConvertToIntegerNative<int>(float.MinNative(weight, 1) * WeightMask);
    }

    public readonly float Of(ulong hash) => Find(hash) is not 0 and var miss ? (int)(miss & WeightMask) / (float)WeightMask : 1;

    public readonly bool Has(ulong hash) => Find(hash) != 0;

    private static uint FingerprintOf(ulong hash) => ((uint)hash | (WeightMask + 1)) & ~WeightMask;

    private readonly uint Find(ulong hash)
    {
        if (_recent is null)
        {
            return 0;
        }

        var (place, fingerprint) = (PlaceOf(hash), FingerprintOf(hash));
        var miss = (_recent[place] & ~WeightMask) == fingerprint ? _recent[place] : _recent[place + 1];
        return (miss & ~WeightMask) == fingerprint ? miss : 0;
    }

    // The bits above these choose the shard.
    private readonly int PlaceOf(ulong hash) => (int)(hash >> 30) & (_recent!.Length - 2);
}

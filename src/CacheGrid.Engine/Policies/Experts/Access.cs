namespace CacheGrid.Engine.Policies.Experts;

/// <summary>A get or put as a policy sees it. The spans are valid only during the call.</summary>
internal readonly ref struct Access(ulong hash, int size, ReadOnlySpan<byte> name, ReadOnlySpan<byte> contentType, float weight = 1)
{
    public ulong Hash { get; } = hash;

    /// <summary>In the units of the cache's capacity; 0 for a get that missed.</summary>
    public int Size { get; } = size;

    /// <summary>Empty in a replay that has only hashes.</summary>
    public ReadOnlySpan<byte> Name { get; } = name;

    /// <summary>Empty if there is none, and for a get that missed.</summary>
    public ReadOnlySpan<byte> ContentType { get; } = contentType;

    /// <summary>From 0 to 1: what a hit is worth to this request.</summary>
    public float Weight { get; } = weight;

    /// <summary>The number of the entry's family; 0 for a get that missed.</summary>
    public int Family { get; init; }

    /// <summary>Whether the entry is kept whichever expert the cache follows.</summary>
    public bool IsSpared { get; init; }
}

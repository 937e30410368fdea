namespace CacheGrid.Engine.Allocation;

/// <summary>The sizes that allocation works with on one node.</summary>
/// <param name="Unit">Shares are multiples of it.</param>
/// <param name="MaxEntries">The largest cache that the shadows stand for.</param>
/// <param name="MemoryBytes">The shadows take fixed parts of this at most.</param>
internal sealed record AllocationScale(long Unit, long MaxEntries, long MemoryBytes)
{
    private const int SmallestEntry = 48;

    /// <summary>For a running node with this much memory.</summary>
    public static AllocationScale Of(long memoryBytes) => new(Unit: 4096, memoryBytes / SmallestEntry, memoryBytes);
}

using System.Runtime.InteropServices;

namespace CacheGrid.Engine.Memory;

/// <summary>
/// One range of addresses outside the managed heap, which takes memory only as it is touched. It is freed when nothing
/// refers to it and no sooner, because prefetching reads it without a lock.
/// </summary>
internal sealed unsafe partial class Arena
{
    private const int HugePageBytes = 2 << 20;

    // A prefetch that reads a reused bucket's header can look this far past it.
    private const int GuardBytes = 1 << 20;
    private const int AdviseDontNeed = 4;
    private const int AdviseHugePages = 14;
    private const int AdviseNoHugePages = 15;

    private readonly long _bytes;
    private readonly long _hugeBytes;

    /// <param name="bytes">The length of the range.</param>
    /// <param name="busyBytes">How much of it, from the start, a full cache uses.</param>
    public Arena(long bytes, long busyBytes)
    {
        try
        {
            Start = (byte*)NativeMemory.AlignedAlloc(checked((nuint)(bytes + GuardBytes)), HugePageBytes);
        }
        catch (Exception refusal) when (refusal is OutOfMemoryException or OverflowException)
        {
            var amount = ByteSize.Format(busyBytes);
            throw new InsufficientMemoryException($"The system refused to set aside {amount} of memory for the cache.", refusal);
        }

        // Lookups land all over the range, and with small pages most would also miss the address translation cache.
        _bytes = bytes;
        _hugeBytes = busyBytes / HugePageBytes * HugePageBytes;
        UseHugePages(true);
    }

    ~Arena() => NativeMemory.AlignedFree(Start);

    public byte* Start { get; }

    /// <summary>Gives the memory back to the system at once, where it allows that. The content is lost.</summary>
    public void Discard() => Discard(Start, _bytes);

    /// <summary>The same for a part. The system rounds a length up, so a part of one of its pages is left alone.</summary>
    public static void Discard(byte* start, long bytes)
    {
        var wholePageBytes = bytes / Environment.SystemPageSize * Environment.SystemPageSize;
        Advise(start, wholePageBytes, AdviseDontNeed);
    }

    /// <summary>While they are in use, the system fills discarded parts in again to make huge pages whole.</summary>
    public void UseHugePages(bool use) => Advise(Start, _hugeBytes, use ? AdviseHugePages : AdviseNoHugePages);

    [LibraryImport("libc", EntryPoint = "madvise")]
    private static partial int MemoryAdvise(byte* start, nuint bytes, int advice);

    private static void Advise(byte* start, long bytes, int advice)
    {
        // All advice is optional, so a refusal changes nothing.
        if (OperatingSystem.IsLinux())
        {
            _ = MemoryAdvise(start, (nuint)bytes, advice);
        }
    }
}

using System.Runtime.InteropServices;

namespace CacheGrid.Silo.Serve;

/// <summary>
/// By default glibc keeps eight heaps for each core, and each holds on to the most that it ever had. As threads come and
/// go, a busy node gathers tens of megabytes of freed memory that way. Entries are not on this heap, so it has little work.
/// </summary>
internal static partial class NativeHeap
{
    private const int TrimThreshold = -1;
    private const int ArenaMax = -8;

    private static readonly TimeSpan TrimPeriod = TimeSpan.FromSeconds(5);

    /// <summary>Call it before the node starts its threads. Until the result is disposed, freed pages go back to the system.</summary>
    public static IDisposable? KeepSmall()
    {
        try
        {
            var isGlibc = OperatingSystem.IsLinux() && SetOption(ArenaMax, 2) == 1 && SetOption(TrimThreshold, 1 << 20) == 1;
            return isGlibc ? new Timer(_ => _ = Trim(0), null, TrimPeriod, TrimPeriod) : null;
        }
        catch (EntryPointNotFoundException)
        {
            // Another C library, such as musl.
            return null;
        }
    }

    [LibraryImport("libc", EntryPoint = "mallopt")]
    private static partial int SetOption(int option, int value);

    [LibraryImport("libc", EntryPoint = "malloc_trim")]
    private static partial int Trim(nuint keptBytes);
}

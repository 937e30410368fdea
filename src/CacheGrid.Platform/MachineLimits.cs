using System.Globalization;
using System.Runtime.InteropServices;

namespace CacheGrid.Platform;

/// <summary>What the real machine, or the container, lets this process have.</summary>
internal static partial class MachineLimits
{
    private const int LinuxOpenFiles = 7;
    private const int BsdOpenFiles = 8;
    private const long Megabyte = 1 << 20;

    /// <summary>The runtime has already raised it as far as it may.</summary>
    public static int OpenFiles =>
        !OperatingSystem.IsWindows() && GetLimit(OperatingSystem.IsLinux() ? LinuxOpenFiles : BsdOpenFiles, out var limit) == 0
            ? (int)Math.Min(limit.Soft, int.MaxValue)
            : int.MaxValue;

    /// <summary>
    /// The machine's, or its control group's if that has less. The runtime reads either version of those, and shows what it found
    /// only as the load at which it collects harder.
    /// </summary>
    public static long MemoryBytes
    {
        get
        {
            var percent = Convert.ToDouble(GC.GetConfigurationVariables()["GCHighMemPercent"], CultureInfo.InvariantCulture);
            return (long)Math.Round(GC.GetGCMemoryInfo().HighMemoryLoadThresholdBytes * 100 / percent / Megabyte) * Megabyte;
        }
    }

    /// <summary>Whether <see cref="MemoryBytes"/> is a limit at which the process is killed, and not all that the machine has.</summary>
    public static bool MemoryIsCapped => OperatingSystem.IsLinux() && MemoryBytes < InstalledBytes() - Megabyte;

    private static long InstalledBytes()
    {
        const string MemoryFile = "/proc/meminfo";
        var total = File.Exists(MemoryFile) ? File.ReadLines(MemoryFile).First().Split(' ', StringSplitOptions.RemoveEmptyEntries) : [];
        return total is ["MemTotal:", var kilobytes, "kB"] ? long.Parse(kilobytes, CultureInfo.InvariantCulture) << 10 : 0;
    }

    [LibraryImport("libc", EntryPoint = "getrlimit")]
    private static partial int GetLimit(int resource, out Limit limit);

    private readonly record struct Limit(nuint Soft, nuint Hard);
}

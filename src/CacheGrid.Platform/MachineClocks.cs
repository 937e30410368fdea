using System.Globalization;
using System.Runtime.InteropServices;

namespace CacheGrid.Platform;

/// <summary>Two clocks of the real machine that a <see cref="TimeProvider"/> does not offer.</summary>
internal static partial class MachineClocks
{
    private const int BootTime = 7;
    private const string HardwareClockFile = "/sys/class/rtc/rtc0/since_epoch";

    /// <summary>A hardware clock may keep local time.</summary>
    private static readonly TimeSpan WidestZone = TimeSpan.FromHours(15);

    /// <summary>In milliseconds. Linux's monotonic clock stands still while the machine is suspended, and this one does not.</summary>
    public static long SinceBoot => OperatingSystem.IsLinux() && GetTime(BootTime, out var time) == 0
        ? (time.Seconds * 1000L) + (time.Nanoseconds / 1_000_000)
        : Machine.Time.GetTimestamp() / (Machine.Time.TimestampFrequency / 1000);

    /// <summary>
    /// False on a board with no hardware clock or a flat battery. Its system starts from the last time that it saved, which looks right.
    /// </summary>
    public static bool HardwareClockAgrees(DateTimeOffset wall, string file = HardwareClockFile)
    {
        try
        {
            return !OperatingSystem.IsLinux()
                || (long.TryParse(File.ReadAllText(file), CultureInfo.InvariantCulture, out var seconds)
                    && Math.Abs(seconds - wall.ToUnixTimeSeconds()) <= WidestZone.TotalSeconds);
        }
        catch (Exception failure) when (failure is IOException or UnauthorizedAccessException)
        {
            return false;
        }
    }

    [LibraryImport("libc", EntryPoint = "clock_gettime")]
    private static partial int GetTime(int clock, out TimeSpec time);

    private readonly record struct TimeSpec(nint Seconds, nint Nanoseconds);
}

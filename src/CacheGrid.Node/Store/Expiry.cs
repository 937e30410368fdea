using CacheGrid.Platform;

namespace CacheGrid.Node.Store;

/// <param name="At">By the steady clock, or 0 for never.</param>
/// <param name="ClockSetting">
/// If it was given as a time of day: the <see cref="SteadyClock.Setting"/> under which that is <see cref="At"/>. Otherwise 0.
/// </param>
internal readonly record struct Expiry(long At, byte ClockSetting = 0)
{
    public static Expiry AtTimeOfDay(long unixMilliseconds, SteadyClock clock)
    {
        var setting = clock.Setting;
        return new(SteadyClock.Move(unixMilliseconds, -clock.SkewAt(setting)), setting);
    }
}

using CacheGrid.Engine;
using CacheGrid.Engine.Entries;
using CacheGrid.Node.Store;
using CacheGrid.Platform;
using Microsoft.Extensions.Logging;

namespace CacheGrid.Node;

/// <summary>Notices that the wall clock was set. It logs that, and moves the expiries that users gave as times of day.</summary>
internal sealed partial class ClockWatch(NodeCache cache, SteadyClock clock, ILogger<ClockWatch> logger)
{
    private const int SmallestLoggedStep = 2000;

    private byte _setting = clock.Setting;
    private long _loggedSkew = clock.Skew;

    /// <summary>Call it a few times a second.</summary>
    public void Look()
    {
        var (now, setting) = (clock.Now, clock.Setting);
        if (setting == _setting)
        {
            return;
        }

        _setting = setting;
        var skew = clock.SkewAt(setting);
        if (Math.Abs(skew - _loggedSkew) >= SmallestLoggedStep)
        {
            var direction = skew > _loggedSkew ? "forward" : "back";
            LogStep(direction, Durations.Describe(skew - _loggedSkew), DateTimeOffset.FromUnixTimeMilliseconds(now + skew));
            _loggedSkew = skew;
        }

        cache.WaitForLocks();
        cache.Update(info => info.ClockSetting == 0 ? info : Follow(info, setting));
    }

    private EntryInfo Follow(in EntryInfo info, byte setting) => info with
    {
        ExpiresAt = SteadyClock.Move(info.ExpiresAt, clock.SkewAt(info.ClockSetting) - clock.SkewAt(setting)),
        ClockSetting = setting,
    };

    [LoggerMessage(LogLevel.Warning, "This machine's clock was set {Direction} by {Step}, to {Time:u}. Lifetimes keep their length.")]
    private partial void LogStep(string direction, string step, DateTimeOffset time);
}

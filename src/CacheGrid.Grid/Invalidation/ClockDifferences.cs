using System.Collections.Concurrent;
using CacheGrid.Node.Settings;
using CacheGrid.Platform;
using Microsoft.Extensions.Logging;

namespace CacheGrid.Grid.Invalidation;

/// <summary>Knows the linked sites whose wall clocks disagree with this node's, and logs which of the two is off.</summary>
internal sealed partial class ClockDifferences(NodeSettings settings, TimeProvider time, ILogger<ClockDifferences> logger)
{
    /// <summary>More than a reading can be delayed on a link that still works.</summary>
    private const int ToleranceMilliseconds = 30_000;

    /// <summary>The nodes of one site may differ, and must not fill the log by taking turns.</summary>
    private static readonly TimeSpan LogPause = TimeSpan.FromMinutes(10);

    private readonly ConcurrentDictionary<string, Difference> _bySite = [];

    /// <summary>How far the site's clock is ahead of this node's. Null if they agree.</summary>
    public double? SecondsAhead(string site) =>
        _bySite.GetValueOrDefault(site) is { Ahead: not 0 } known ? Math.Round(known.Ahead / 1000.0) : null;

    /// <param name="site">Whose reading it is.</param>
    /// <param name="theirs">Its time of day.</param>
    /// <param name="ours">This node's.</param>
    /// <param name="grid">The time that versions follow, which no setting of a running node's clock moves.</param>
    public void Note(string site, long theirs, long ours, long grid)
    {
        var ahead = Math.Abs((double)theirs - ours) > ToleranceMilliseconds ? theirs - ours : 0;
        var known = _bySite.GetValueOrDefault(site) ?? new Difference(0, Logged: 0, Changes: 0, default);
        if (ahead == 0 && known is { Ahead: 0, Logged: 0 })
        {
            return;
        }

        var changes = known.QuietAfter.HasPassed ? 0 : known.Changes;
        if (Math.Abs((double)ahead - known.Logged) <= ToleranceMilliseconds || changes >= 4)
        {
            _bySite[site] = known with { Ahead = ahead };
            return;
        }

        _bySite[site] = new Difference(ahead, ahead, changes + 1, time.After(LogPause));
        if (ahead == 0)
        {
            LogAgreement(site);
            return;
        }

        var (off, other, lead) = AreWeOff(theirs, ours, grid) ? (settings.Site, site, -ahead) : (site, settings.Site, ahead);
        LogDifference(off, Durations.Describe(lead), lead > 0 ? "ahead of" : "behind", other);
    }

    private static bool AreWeOff(long theirs, long ours, long grid) => SteadyClock.IsPlausible(theirs) == SteadyClock.IsPlausible(ours)
        ? Math.Abs((double)ours - grid) > Math.Abs((double)theirs - grid)
        : SteadyClock.IsPlausible(theirs);

    [LoggerMessage(LogLevel.Warning, "The clock of site '{Site}' is off: it is {Difference} {Direction} that of site '{Other}'.")]
    private partial void LogDifference(string site, string difference, string direction, string other);

    [LoggerMessage(LogLevel.Information, "The clock of site '{Site}' agrees with this one's again.")]
    private partial void LogAgreement(string site);

    private sealed record Difference(long Ahead, long Logged, int Changes, Deadline QuietAfter);
}

using System.Collections.Concurrent;
using Microsoft.Extensions.Logging;

namespace CacheGrid.Node.Origins;

/// <summary>How each app's origin has been answering. Failures are logged once a minute at most.</summary>
internal sealed partial class OriginHealth(TimeProvider time, ILogger<OriginHealth> logger)
{
    private static readonly TimeSpan LogPause = TimeSpan.FromMinutes(1);

    private readonly ConcurrentDictionary<string, Tally> _apps = new();

    /// <summary>Whether the app's latest load timed out.</summary>
    public bool IsSilent(string app) => _apps.TryGetValue(app, out var tally) && tally.Silent;

    /// <summary>The app's loads on this node so far, and how many of them failed.</summary>
    public (long Loads, long Failures) CountsOf(string app) =>
        _apps.TryGetValue(app, out var tally) ? (tally.Loads, tally.Failures) : default;

    public void Record(string app, OriginReply reply)
    {
        var tally = _apps.GetOrAdd(app, _ => new Tally());
        lock (tally)
        {
            tally.Loads++;
            tally.Silent = reply.Answer == OriginAnswer.TimedOut;
            if (reply.Problem is not null && (tally.Failures++ == 0 || time.GetElapsedTime(tally.LoggedAt) >= LogPause))
            {
                tally.LoggedAt = time.GetTimestamp();
                LogFailure(app, reply.Problem);
            }
        }
    }

    [LoggerMessage(LogLevel.Warning, "The origin of app '{App}' {Problem}.")]
    private partial void LogFailure(string app, string problem);

    private sealed class Tally
    {
        public long Loads { get; set; }

        public long Failures { get; set; }

        public bool Silent { get; set; }

        public long LoggedAt { get; set; }
    }
}

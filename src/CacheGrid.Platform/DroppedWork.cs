using System.Diagnostics.Metrics;
using Microsoft.Extensions.Logging;

namespace CacheGrid.Platform;

/// <summary>Where all work that is given up is told. Each kind is counted in a metric, and logged once a minute at most.</summary>
internal sealed partial class DroppedWork
{
    private static readonly TimeSpan LogPause = TimeSpan.FromMinutes(1);

    private readonly Dictionary<string, (long Count, Deadline QuietUntil)> _kinds = [];
    private readonly TimeProvider _time;
    private readonly ILogger _logger;

    public DroppedWork(TimeProvider time, ILogger<DroppedWork> logger, IMeterFactory? meters = null)
    {
        (_time, _logger) = (time, logger);
        meters?.Create("CacheGrid.Work").CreateObservableCounter("cachegrid.dropped_work", Measure, null, "Work that was given up");
    }

    /// <param name="work">Its kind, in snake case. It is a metric's label, so it must be a constant.</param>
    /// <param name="reason">A sentence that names the cause.</param>
    /// <param name="count">How many were given up.</param>
    public void Report(string work, string reason, long count = 1) => Report(work, reason, count, failure: null);

    /// <summary>For a failure that nobody expected. It is logged as an error, with its stack.</summary>
    public void Report(string work, Exception failure) => Report(work, failure.Message, 1, failure);

    /// <summary>For a task that nobody awaits: reports its failure, if it has one.</summary>
    public void Watch(string work, Task task) => task.ContinueWith(
        failed => Report(work, failed.Exception!.GetBaseException()),
        CancellationToken.None,
        TaskContinuationOptions.OnlyOnFaulted | TaskContinuationOptions.ExecuteSynchronously,
        TaskScheduler.Default);

    public long CountOf(string work)
    {
        lock (_kinds)
        {
            return _kinds.GetValueOrDefault(work).Count;
        }
    }

    private void Report(string work, string reason, long count, Exception? failure)
    {
        bool isDue;
        long total;
        lock (_kinds)
        {
            var (before, quietUntil) = _kinds.GetValueOrDefault(work);
            (isDue, total) = (quietUntil.HasPassed, before + count);
            _kinds[work] = (total, isDue ? _time.After(LogPause) : quietUntil);
        }

        if (isDue)
        {
            LogDropped(_logger, failure is null ? LogLevel.Warning : LogLevel.Error, failure, work, total, reason);
        }
    }

    private IEnumerable<Measurement<long>> Measure()
    {
        lock (_kinds)
        {
            return [.. _kinds.Select(kind => new Measurement<long>(kind.Value.Count, new KeyValuePair<string, object?>("work", kind.Key)))];
        }
    }

    [LoggerMessage("Gave up work of the kind '{Work}' ({Total} since the start). {Reason}")]
    private static partial void LogDropped(ILogger logger, LogLevel level, Exception? failure, string work, long total, string reason);
}

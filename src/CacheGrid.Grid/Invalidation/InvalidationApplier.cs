using System.IO.Hashing;
using CacheGrid.Contracts;
using CacheGrid.Contracts.Links;
using CacheGrid.Node.Cluster;
using CacheGrid.Node.Store;
using CacheGrid.Platform;
using CacheGrid.Site.Forwarding;
using Microsoft.Extensions.Logging;

namespace CacheGrid.Grid.Invalidation;

/// <summary>
/// Logs other nodes' records and has the owners of their names apply them. A record is pending from before it is logged
/// until it has been applied, and no pending name is handed to another site. So a record can be acknowledged and
/// passed on at once, and an owner that does not answer holds up only its own names.
/// </summary>
internal sealed partial class InvalidationApplier(
    InvalidationLog log,
    SiteDispatcher dispatcher,
    SiteRuns runs,
    RecentPrefixDeletes recent,
    GridClock clock,
    WriteMarks marks,
    TimeProvider time,
    BackgroundWork background,
    DroppedWork dropped,
    ILogger<InvalidationApplier> logger) : IDisposable
{
    private const int MaxPending = 200_000;
    private const int Stripes = 4096;

    /// <summary>More prefixes than this in a delivery of gaps become one, because each costs a pass over the store.</summary>
    private const int MaxPasses = 16;

    private static readonly TimeSpan RetryPause = TimeSpan.FromMilliseconds(200);

    // The last counter is for prefixes.
    private readonly int[] _pending = new int[Stripes + 1];
    private readonly LinkedList<List<LogRecord>> _unfinished = [];
    private readonly Lock _takeGate = new();
    private readonly Signal _applied = new(time);
    private readonly SemaphoreSlim _pass = new(1);
    private int _total;
    private volatile bool _disposed;

    /// <summary>
    /// What is logged and may not have been applied. A node that stops keeps it for its next run, whose snapshot it concerns.
    /// </summary>
    public List<LogRecord> Unapplied()
    {
        lock (_takeGate)
        {
            return [.. _unfinished.SelectMany(records => records)];
        }
    }

    /// <exception cref="ExchangeException">Too many are pending. The sender keeps them in its log.</exception>
    public void Take(List<LogRecord> records)
    {
        if (Volatile.Read(ref _total) > MaxPending)
        {
            throw new ExchangeException($"The site has {MaxPending} invalidations waiting for a node that does not answer.");
        }

        lock (_takeGate)
        {
            var (admitted, newest) = (new List<LogRecord>(), 0L);
            try
            {
                log.Ingest(records, record =>
                {
                    newest = Math.Max(newest, record.Version);
                    if (Concerns(record))
                    {
                        admitted.Add(record);
                        Count(record, 1);
                    }
                });
            }
            finally
            {
                marks.Observe(newest);
                Start(admitted);
            }
        }
    }

    /// <summary>Applies records without logging them.</summary>
    public void Apply(List<LogRecord> records)
    {
        records.ForEach(record => Count(record, 1));
        Start(records);
    }

    public bool IsPending(ReadOnlySpan<byte> name) =>
        Volatile.Read(ref _total) > 0 && (Volatile.Read(ref _pending[Stripes]) > 0 || Volatile.Read(ref _pending[StripeOf(name)]) > 0);

    /// <summary>Waits a little for these names to have nothing pending. Check each one afterwards.</summary>
    public ValueTask<bool> SettleAsync(IEnumerable<byte[]> names, TimeSpan timeout) =>
        _applied.WaitAsync(() => !names.Any(name => IsPending(name)), timeout);

    public void Dispose() => _disposed = true;

    private static int StripeOf(ReadOnlySpan<byte> name) => (int)(XxHash3.HashToUInt64(name) % Stripes);

    private bool Concerns(in LogRecord record)
    {
        if (record.Source.Site != log.Self.Site)
        {
            return record.Invalidates;
        }

        if (record.Kind == RecordKind.Lost && (ulong)record.Hash == log.Self.Run && runs.IsNamesake(record.Source.Run))
        {
            LogTakenForLost(runs.Site);
        }
        else if (record.Kind == RecordKind.PrefixDelete)
        {
            recent.Add(record.Name, record.Version);
        }

        // This site's own writes have already happened here.
        return false;
    }

    private void Count(in LogRecord record, int change)
    {
        Interlocked.Add(ref _pending[record.CoversPrefix ? Stripes : StripeOf(record.Name)], change);
        Interlocked.Add(ref _total, change);
    }

    private void Start(List<LogRecord> records)
    {
        if (records.Count == 0)
        {
            return;
        }

        lock (_takeGate)
        {
            var place = _unfinished.AddLast(records);
            background.Run("invalidation", () => ApplyAsync(place));
        }
    }

    private async Task ApplyAsync(LinkedListNode<List<LogRecord>> place)
    {
        var writes = ApplyWritesAsync(place.Value.FindAll(record => !record.CoversPrefix));
        await Task.WhenAll(writes, ApplyPrefixesAsync(place.Value.FindAll(record => record.CoversPrefix)));
        lock (_takeGate)
        {
            _unfinished.Remove(place);
        }
    }

    private async Task ApplyWritesAsync(List<LogRecord> writes)
    {
        while (writes.Count > 0 && !_disposed)
        {
            var now = clock.Now;
            var outcomes = await dispatcher.ExecuteAsync([.. writes.Select(write => new Operation
            {
                Kind = OperationKind.Invalidate,
                Name = write.Name,
                Version = write.Version,
                Number = write.Hash,
                Lifetime = write.ExpiresAt == 0 ? Lifetime.Never : Lifetime.After(write.ExpiresAt - now),
            })]);
            var failed = new List<LogRecord>();
            for (var index = 0; index < outcomes.Length; index++)
            {
                if (outcomes[index].Status is OutcomeStatus.Ok or OutcomeStatus.Miss)
                {
                    Count(writes[index], -1);
                }
                else
                {
                    failed.Add(writes[index]);
                }
            }

            _applied.Raise();
            writes = failed;
            await Task.Delay(failed.Count > 0 ? RetryPause : TimeSpan.Zero, time);
        }
    }

    private async Task ApplyPrefixesAsync(List<LogRecord> prefixes)
    {
        var byPrefix = prefixes.GroupBy(record => Convert.ToHexString(record.Name));
        var passes = byPrefix.Select(same => same.MaxBy(record => record.Version)).ToList();
        if (passes.Count > MaxPasses && passes.Exists(record => record.Kind == RecordKind.Gap))
        {
            var shared = passes.Aggregate(passes[0].Name, (prefix, record) => LogSource.Widen(prefix, record.Name));
            passes = [passes.MaxBy(record => record.Version) with { Name = shared }];
        }

        for (var next = 0; next < passes.Count && !_disposed;)
        {
            await _pass.WaitAsync();
            var pass = dispatcher.InvalidatePrefixAsync(passes[next].Name, passes[next].Version);
            await pass.ConfigureAwait(ConfigureAwaitOptions.SuppressThrowing);
            _pass.Release();
            dropped.ReportIfUnexpected("invalidation", pass.Exception?.InnerException);
            next += pass.IsCompletedSuccessfully ? 1 : 0;
            await Task.Delay(pass.IsCompletedSuccessfully ? TimeSpan.Zero : RetryPause, time);
        }

        prefixes.ForEach(record => Count(record, -1));
        _applied.Raise();
    }

    [LoggerMessage(
        LogLevel.Error,
        "Another node that calls its site '{Site}' takes this one for dead. "
        + "If two sites in the grid have that name, rename one with --site: they do not invalidate each other")]
    private partial void LogTakenForLost(string site);
}

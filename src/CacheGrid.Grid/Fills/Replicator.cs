using System.Collections.Concurrent;
using System.Text;
using CacheGrid.Engine;
using CacheGrid.Grid.Exchanges;
using CacheGrid.Grid.Invalidation;
using CacheGrid.Node.Store;
using CacheGrid.Platform;

namespace CacheGrid.Grid.Fills;

/// <summary>
/// Offers this site's puts to the sites in their app's <c>replicateTo</c>. It follows the invalidation log, so a put
/// waits for nothing, and after a cut it resumes as far back as the log reaches.
/// </summary>
internal sealed class Replicator(
    InvalidationLog log,
    NodeCache cache,
    SiteRuns runs,
    LinkReader reader,
    Offers offers,
    GridClock clock,
    TimeProvider time,
    DroppedWork dropped)
{
    private const int MaxPuts = 4 * Offers.MaxNames;

    private static readonly TimeSpan AcknowledgementTimeout = TimeSpan.FromSeconds(30);
    private static readonly TimeSpan Pause = TimeSpan.FromMilliseconds(500);
    private static readonly TimeSpan IdlePause = TimeSpan.FromMilliseconds(4);

    // Only for sites that an app replicates to. A site of several nodes may have several exchanges, which share one entry.
    private readonly ConcurrentDictionary<(string Site, bool WasDialled), Progress> _progress = [];

    /// <summary>Runs until the exchange closes.</summary>
    public async Task FollowAsync(Exchange exchange)
    {
        var (key, progress) = ((exchange.Site, exchange.WasDialled), new Progress(Position: -1, []));
        while (!exchange.IsClosed)
        {
            var head = log.Head;
            if (!cache.Apps.Any(app => app.Settings.ReplicateTo.Contains(exchange.Site)))
            {
                _progress.TryRemove(key, out _);
                progress = new Progress(head, []);
                await Task.Delay(Pause, time);
                continue;
            }

            progress = _progress.GetOrAdd(key, progress);
            var (puts, position) = ReadOn(exchange, progress);
            var (left, pause) = puts.Count == 0 ? (puts, IdlePause) : await OfferAsync(exchange, puts, position);
            _progress.TryUpdate(key, new Progress(position, left), progress);
            await Task.Delay(pause, time);
            await log.WaitBeyondAsync(position, Pause);
        }
    }

    private (List<WaitingPut> Puts, long Position) ReadOn(Exchange exchange, Progress progress)
    {
        var cursor = new LogCursor(log, [], progress.Position);
        var puts = progress.Waiting.FindAll(put => IsFor(exchange, put.Record));
        while (!cursor.IsCaughtUp && puts.Count < MaxPuts)
        {
            var (before, records) = (cursor.Position, cursor.Next());
            puts.AddRange(records.Where(record => IsFor(exchange, record)).Select(record => new WaitingPut(record, before)));

            // A run's first reading starts at the oldest record. What lies before that is news only if the other site lacks it.
            var lostAny = progress.Position >= 0 || records.Exists(gap => StandsForUnsentWrites(exchange, gap));
            if (cursor.WasOvertaken && lostAny)
            {
                dropped.Report("replication", $"Puts for '{exchange.Site}' may have left the invalidation log before they were copied.");
            }
        }

        return (puts, cursor.Position);
    }

    private bool StandsForUnsentWrites(Exchange exchange, in LogRecord gap) =>
        gap is { Kind: RecordKind.Gap, Invalidates: true }
        && gap.Source.Site == log.Self.Site
        && !exchange.HadAtFirst(gap.Source, gap.Sequence);

    /// <summary>An entry that is gone, though it has neither expired nor been written since, was evicted.</summary>
    private void ReportEvicted(Exchange exchange, List<WaitingPut> absent)
    {
        var now = clock.Now;
        absent.RemoveAll(put => put.Record.Hash == InvalidationRule.NoValue || (put.Record.ExpiresAt != 0 && put.Record.ExpiresAt <= now));
        if (absent.Count == 0)
        {
            return;
        }

        var unexplained = absent.Select(put => put.Record).GroupBy(put => Encoding.Latin1.GetString(put.Name))
            .ToDictionary(same => same.Key, same => same.MaxBy(put => put.Version));
        for (var cursor = new LogCursor(log, [], absent.Min(put => put.After)); !cursor.IsCaughtUp && unexplained.Count > 0;)
        {
            foreach (var later in cursor.Next().Where(record => record.Invalidates && record.Kind != RecordKind.Gap))
            {
                var start = Encoding.Latin1.GetString(later.Name);
                var under = unexplained.Keys.Where(name => name.StartsWith(start, StringComparison.Ordinal));
                string[] names = later.CoversPrefix ? [.. under] : [start];
                foreach (var name in names.Where(name => unexplained.TryGetValue(name, out var put) && put.Version < later.Version))
                {
                    unexplained.Remove(name);
                }
            }
        }

        if (unexplained.Count > 0)
        {
            dropped.Report("replication", $"Puts for '{exchange.Site}' were evicted or lost before they were copied.", unexplained.Count);
        }
    }

    private bool IsFor(Exchange exchange, in LogRecord record)
    {
        // Every node of a site dials its links, so each offers its own puts. A site that was dialled is reached at one node only.
        var isOurs = exchange.WasDialled && !runs.IsAlone ? record.Source == log.Self : record.Source.Site == log.Self.Site;
        return isOurs
            && record is { Kind: RecordKind.Write, Hash: not InvalidationRule.AnyValue }
            && cache.AppOf(record.Name).Settings.ReplicateTo.Contains(exchange.Site);
    }

    private async Task<(List<WaitingPut> Left, TimeSpan Pause)> OfferAsync(Exchange exchange, List<WaitingPut> puts, long through)
    {
        // Otherwise a put's own record could arrive later, and end the other site's ticket.
        if (!await exchange.WaitUntilAcknowledgedAsync(through, AcknowledgementTimeout))
        {
            return (puts, Pause);
        }

        var round = new ReplicationRound(exchange, reader, offers, time, dropped);
        var left = await round.RunAsync(puts);
        ReportEvicted(exchange, round.Absent);
        if (round.HasFailed || left.Count >= MaxPuts)
        {
            return (left, Pause);
        }

        return (left, left.Count == puts.Count ? IdlePause : TimeSpan.Zero);
    }

    /// <param name="Position">In the log. Every put before it has been offered, or is waiting.</param>
    /// <param name="Waiting">To be tried again with the next puts.</param>
    private sealed record Progress(long Position, List<WaitingPut> Waiting);
}

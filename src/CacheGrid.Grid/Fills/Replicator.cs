using System.Collections.Concurrent;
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
            var records = cursor.Next();
            puts.AddRange(records.Where(record => IsFor(exchange, record)).Select(record => new WaitingPut(record)));
            if (cursor.WasOvertaken && progress.Position >= 0)
            {
                dropped.Report("replication", $"Puts for '{exchange.Site}' may have left the invalidation log before they were copied.");
            }
        }

        return (puts, cursor.Position);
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

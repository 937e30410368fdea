using CacheGrid.Contracts.Links;
using CacheGrid.Grid.Exchanges;
using CacheGrid.Grid.Invalidation;

namespace CacheGrid.Grid.Filtering;

/// <summary>
/// When a link fails, the site above may have skipped writes of names that this site had claimed in records which never arrived.
/// By the time that the link is back, either log may have moved on. So the next exchange reads those writes again.
/// </summary>
internal sealed class Recheck(InvalidationLog log, InvalidationApplier applier, ExchangeSet exchanges, OwnSummary own, Backfill backfill)
{
    // Each exchange with the site above uses these in turn.
    private readonly Dictionary<SourceId, RecordRange> _doubted = [];
    private Task _earlier = Task.CompletedTask;
    private bool _hadDependants;

    /// <summary>Runs until the exchange closes.</summary>
    public async Task RunAsync(Exchange above)
    {
        var mine = new TaskCompletionSource(TaskCreationOptions.RunContinuationsAsynchronously);
        await Interlocked.Exchange(ref _earlier, mine.Task);
        try
        {
            await backfill.PullAsync(_doubted, above, Apply);
            own.Rechecked = above;
            await above.Closed;
            _hadDependants |= exchanges.All.Any(exchange => !exchange.WasDialled);
            foreach (var (source, range) in above.Skips.Since(OldestClaimAfter(above.Sender.Acknowledged)))
            {
                _doubted[source] = range.Join(_doubted.GetValueOrDefault(source, range));
            }
        }
        finally
        {
            mine.SetResult();
        }
    }

    private long OldestClaimAfter(long position)
    {
        var oldest = long.MaxValue;
        for (var cursor = new LogCursor(log, [], Math.Max(0, position)); !cursor.IsCaughtUp;)
        {
            var claims = cursor.Next().Where(record => record.ClaimsName).Select(claim => claim.Version);
            oldest = cursor.WasOvertaken ? 0 : claims.Append(oldest).Min();
        }

        return oldest;
    }

    private void Apply(List<LogRecord> page)
    {
        var missed = page.FindAll(record => record.InvalidatesName || record is { Kind: RecordKind.Gap, Invalidates: true });
        missed.RemoveAll(record => record.Source.Site == log.Self.Site);
        applier.Apply(missed);
        foreach (var record in _hadDependants ? missed : [])
        {
            if (record.InvalidatesName)
            {
                LateClaims.Repeat(log, record);
            }
            else
            {
                log.Append(RecordKind.LostBelow, record.Name, record.Version);
            }
        }
    }
}

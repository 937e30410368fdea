using CacheGrid.Contracts.Links;
using CacheGrid.Grid.Exchanges;
using CacheGrid.Grid.Invalidation;
using CacheGrid.Grid.Summaries;
using CacheGrid.Node.Cluster;
using CacheGrid.Platform;

namespace CacheGrid.Grid.Filtering;

/// <summary>
/// Gets a new exchange ready to send. What was skipped for this site while another was away may concern that other one, so it is
/// read again from the site above, through a summary that now covers both. If that cannot be done, it is sent as gaps.
/// </summary>
internal sealed class Backfill(InvalidationLog log, OwnSummary own, TimeProvider time, DroppedWork dropped)
{
    private const int RecordsInPage = 1000;
    private const int MaxHops = 32;

    private static readonly TimeSpan LongestWaitForAbove = TimeSpan.FromSeconds(30);
    private static readonly TimeSpan RetryPause = TimeSpan.FromMilliseconds(250);

    /// <summary>A site above that has lost its log gets the real records from their writers first, if they return in this time.</summary>
    private static readonly TimeSpan WritersReturn = TimeSpan.FromSeconds(10);

    private int _waiting;

    /// <summary>Whether no exchange is waiting to be sent something in place of skipped records.</summary>
    public bool IsIdle => Volatile.Read(ref _waiting) == 0;

    public async Task PrepareAsync(Exchange exchange)
    {
        Interlocked.Increment(ref _waiting);
        try
        {
            await (exchange.WasDialled ? PrepareAboveAsync(exchange) : PrepareBelowAsync(exchange));
        }
        finally
        {
            Interlocked.Decrement(ref _waiting);
        }
    }

    /// <inheritdoc cref="ILinkGrain.SummariseAsync"/>
    public async Task TakeAsync(Exchange below, SummaryPart part)
    {
        var keys = below.Receive(part);
        var isFirst = below.Summary.IsAwaited || (part.Ends && below.Summary.Generation == 1);
        if (!isFirst && !below.Summary.IsBeingReplaced)
        {
            await own.CoverAsync(below, part.Ends ? below.Summary.Read() : new Holdings(keys, part.WantsAll, part.MayHoldAnyPut));
            if (!await below.Sender.TellSkippedAsync(LongestWaitForAbove))
            {
                throw new ExchangeException("What was skipped could not be told in time.");
            }
        }
    }

    /// <inheritdoc cref="ILinkGrain.BackfillAsync"/>
    public async Task<byte[]> AnswerAsync(Exchange below, SourceMark[] marks, int hops)
    {
        var skippedHere = log.WithSources(sources => Array.FindAll(marks, mark => mark.Sequence < sources.SkippedThrough(mark.Id)));
        var records = skippedHere.Length > 0 ? await AskAboveAsync(skippedHere, hops + 1) : ReadPage(below, marks);
        return RecordPacking.Pack(records.ConvertAll(below.PeerClock.ToSend));
    }

    private async Task PrepareAboveAsync(Exchange exchange)
    {
        var cursor = exchange.Sender.Cursor;
        var withheld = Lagging(exchange).Keys.Where(source => source.Site != exchange.Source.Site).ToList();
        withheld.ForEach(source => cursor.SetPassed(source, long.MaxValue));
        exchange.Sender.Release();
        if (withheld.Count > 0 && !await exchange.Closed.EndsWithinAsync(WritersReturn, time))
        {
            exchange.Sender.Insert(() =>
            {
                withheld.ForEach(source => cursor.SetPassed(source, 0));
                return log.WithSources(sources => withheld.Select(sources.Get).Select(one => one.ToGapThrough(one.Sequence)).ToList());
            });
            exchange.Sender.Prompt();
        }
    }

    private async Task PrepareBelowAsync(Exchange below)
    {
        if (!await below.WaitAsync(() => !below.Summary.IsAwaited, TimeSpan.FromDays(1)))
        {
            return;
        }

        var holdings = below.Summary.Read();
        await own.CoverAsync(below, holdings);
        var lagging = holdings is { Keys: [], WantsAll: false } ? [] : Lagging(below);
        for (var limit = time.After(LongestWaitForAbove); lagging.Count > 0 && !limit.HasPassed && !below.IsClosed;)
        {
            var page = await TryAskAboveAsync([.. lagging.Select(lag => new SourceMark(lag.Key, lag.Value.Has, false, 0))]);
            page.RemoveAll(record => !lagging.ContainsKey(record.Source));
            page.ForEach(record => lagging[record.Source] = lagging[record.Source] with { Has = record.Sequence });
            lagging = lagging.Where(lag => lag.Value.Has < lag.Value.Needs).ToDictionary();
            if (page.Count > 0)
            {
                below.Sender.Insert(() => page);
                limit = time.After(LongestWaitForAbove);
            }

            await Task.Delay(page.Count > 0 ? TimeSpan.Zero : RetryPause, time);
        }

        if (lagging.Count > 0 && !below.IsClosed)
        {
            dropped.Report("backfill", $"Invalidations that '{below.Site}' missed cannot be had, so it expires its older entries there.");
            var gaps = log.WithSources(sources => lagging.Select(lag => sources.Get(lag.Key).ToGapThrough(lag.Value.Needs)).ToList());
            below.Sender.Insert(() => gaps);
        }

        below.Sender.Release();
    }

    /// <summary>The sources of which the other end lacks records that were skipped here.</summary>
    private Dictionary<SourceId, (long Has, long Needs)> Lagging(Exchange exchange) => log
        .WithSources(sources => sources.All.Where(source => source.SkippedThrough > 0).Select(one => (one.Id, one.SkippedThrough)).ToList())
        .Select(source => KeyValuePair.Create(source.Id, (Has: exchange.Sender.Cursor.Passed(source.Id), Needs: source.SkippedThrough)))
        .Where(lag => lag.Value.Has < lag.Value.Needs && lag.Key != exchange.Source)
        .ToDictionary();

    private async Task<List<LogRecord>> TryAskAboveAsync(SourceMark[] marks)
    {
        var asking = AskAboveAsync(marks, hops: 0);
        await ((Task)asking).ConfigureAwait(ConfigureAwaitOptions.SuppressThrowing);
        dropped.ReportIfUnexpected("backfill", asking.Exception?.InnerException);
        return asking.IsCompletedSuccessfully ? asking.Result : [];
    }

    // Once the site above is caught up, it has this site's summary and has passed it on.
    private async Task<List<LogRecord>> AskAboveAsync(SourceMark[] marks, int hops) =>
        own.Above is { IsCaughtUp: true, End: ILinkGrain grain } above && hops < MaxHops
            ? RecordPacking.Unpack(await above.AnswerOf(grain.BackfillAsync(above.Id, marks, hops)))
            : [];

    private List<LogRecord> ReadPage(Exchange below, SourceMark[] marks)
    {
        var cursor = new LogCursor(log, marks) { Summary = below.Summary };
        var asked = marks.Select(mark => mark.Id).ToHashSet();
        var records = new List<LogRecord>();
        while (!cursor.IsCaughtUp && records.Count < RecordsInPage)
        {
            records.AddRange(cursor.Next().Where(record => asked.Contains(record.Source)));
        }

        return [.. records, .. cursor.TellSkipped().Where(record => asked.Contains(record.Source))];
    }
}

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

    /// <summary>Reads these records again from the site above, or gaps in their place, unless the exchange closes first.</summary>
    /// <param name="wanted">Each range is cut down as its records are taken, and then removed.</param>
    /// <param name="exchange">That needs them.</param>
    /// <param name="take">Gets them in order.</param>
    public async Task PullAsync(Dictionary<SourceId, RecordRange> wanted, Exchange exchange, Action<List<LogRecord>> take)
    {
        for (var limit = time.After(LongestWaitForAbove); wanted.Count > 0 && !exchange.IsClosed;)
        {
            var page = limit.HasPassed
                ? GiveUp(wanted, exchange)
                : await TryAskAboveAsync([.. wanted.Select(range => new SourceMark(range.Key, range.Value.After, false, 0))]);
            page.RemoveAll(record => !wanted.ContainsKey(record.Source));
            if (page.Count == 0)
            {
                await Task.Delay(RetryPause, time);
                continue;
            }

            take(page);
            page.ForEach(record => wanted[record.Source] = wanted[record.Source] with { After = record.Sequence });
            wanted.Keys.Where(source => wanted[source].IsEmpty).ToList().ForEach(source => wanted.Remove(source));
            limit = time.After(LongestWaitForAbove);
        }
    }

    private List<LogRecord> GiveUp(Dictionary<SourceId, RecordRange> wanted, Exchange exchange)
    {
        dropped.Report("backfill", $"Skipped invalidations cannot be had for the link with '{exchange.Site}', so older entries expire.");
        return log.WithSources(sources => wanted.Select(range => sources.Get(range.Key).ToGapThrough(range.Value.Through)).ToList());
    }

    private async Task PrepareAboveAsync(Exchange exchange)
    {
        var cursor = exchange.Sender.Cursor;
        var lagging = Lagging(exchange).Keys.Where(source => source.Site != exchange.Source.Site).ToList();

        // A source with later records may write from below this site, and nothing from there may wait.
        var withheld = log.WithSources(sources => lagging.Select(sources.Get)
            .Where(source => source.SkippedThrough == source.Sequence)
            .Select(source => source.ToGapThrough(source.Sequence))
            .ToList());
        withheld.ForEach(cursor.Withhold);
        exchange.Sender.Release();
        if (withheld.Count > 0 && !await exchange.Closed.EndsWithinAsync(WritersReturn, time))
        {
            exchange.Sender.Insert(cursor.TakeWithheld);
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
        await PullAsync(lagging, below, page => below.Sender.Insert(() => below.Sender.Cursor.Sift(page)));
        below.Sender.Release();
    }

    /// <summary>The records that the other end lacks and that were skipped here.</summary>
    private Dictionary<SourceId, RecordRange> Lagging(Exchange exchange) => log
        .WithSources(sources => sources.All.Where(source => source.SkippedThrough > 0).Select(one => (one.Id, one.SkippedThrough)).ToList())
        .Select(source => KeyValuePair.Create(source.Id, new RecordRange(exchange.Sender.Cursor.Passed(source.Id), source.SkippedThrough)))
        .Where(lag => !lag.Value.IsEmpty && lag.Key != exchange.Source)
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

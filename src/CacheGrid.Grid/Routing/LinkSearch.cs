using CacheGrid.Contracts;
using CacheGrid.Contracts.Links;
using CacheGrid.Grid.Exchanges;
using CacheGrid.Grid.Fills;
using CacheGrid.Grid.Filtering;
using CacheGrid.Grid.Invalidation;
using CacheGrid.Grid.Links;
using CacheGrid.Grid.Summaries;
using CacheGrid.Grid.Transfers;
using CacheGrid.Platform;
using CacheGrid.Transport;

namespace CacheGrid.Grid.Routing;

/// <summary>
/// Asks peers for names, in falling utility. A site is asked for a name only once it has acknowledged every
/// record of that name in this site's log, so it cannot return anything older than a write that this site knows of.
/// A site that is late is not waited for: the next one is asked beside it.
/// </summary>
internal sealed class LinkSearch(
    LinkSet links,
    Siblings siblings,
    InvalidationLog log,
    InvalidationApplier applier,
    ValueReceiver receiver,
    OwnSummary summary,
    TransferBudget budget,
    TimeProvider time,
    DroppedWork dropped)
{
    /// <summary>This much in each <see cref="ProgressInterval"/> (64 kbit a second) means that a value is arriving.</summary>
    private const int ProgressBytes = 2 << 10;

    private const double SlowestReadBytesPerSecond = 16 << 20;

    private static readonly TimeSpan ProgressInterval = TimeSpan.FromMilliseconds(250);
    private static readonly TimeSpan LargeValueStart = TimeSpan.FromMilliseconds(800);
    private static readonly TimeSpan LongestTransfer = TimeSpan.FromSeconds(25);
    private static readonly TimeSpan LateAfter = TimeSpan.FromMilliseconds(400);
    private static readonly TimeSpan Grace = TimeSpan.FromMilliseconds(150);

    /// <summary>Sets each lookup's decision and value, and changes neither after it returns.</summary>
    public async Task RunAsync(List<Lookup> lookups, GetBatch batch, bool isRetry)
    {
        // A value that was long in coming, or was cut off, is asked for again with new time.
        var isResumed = isRetry && lookups.Exists(lookup => lookup.Cut is not null || lookup.CameInPieces);
        batch = isResumed ? batch with { SearchDeadline = time.After(LargeValueStart) } : batch;
        var (order, deadline) = (links.Reachable(), batch.SearchDeadline);
        if (order.Length == 0 || await siblings.GatherAsync(deadline) is not { } doubtThrough)
        {
            return;
        }

        var round = new SearchRound(lookups, batch, doubtThrough, isRetry);
        foreach (var lookup in lookups)
        {
            var position = log.PositionOf(lookup.Name);
            round.Position = Math.Max(round.Position, position);
            lookup.Position = applier.IsPending(lookup.Name) ? -1 : position;
        }

        var asks = new List<Task>();
        for (var next = 0; next < order.Length && !deadline.HasPassed && round.Unfound() is { Count: > 0 } unfound; next++)
        {
            asks.Add(AskAsync(order[next], unfound, round));
            if (next + 1 < order.Length)
            {
                var usual = (2 * (order[next].Session?.RoundTrip ?? default)) + Grace;
                var evenShare = deadline.Remaining / (order.Length - next);
                await Task.WhenAny(asks[^1], round.AllFound).EndsWithinAsync(usual < evenShare ? usual : evenShare, time);
            }
        }

        await Task.WhenAny(Task.WhenAll(asks), round.AllFound);
        round.End();
    }

    // One fetch is counted or uncounted as a whole.
    private Task AskAsync(Link link, List<Lookup> lookups, SearchRound round) => Task.WhenAll(lookups
        .GroupBy(lookup => lookup.Requests == 0)
        .SelectMany(alike => alike.Chunk(Fetch.MaxNames))
        .Select(some => FetchSmallAsync(link, some, round)));

    private async Task FetchSmallAsync(Link link, Lookup[] lookups, SearchRound round)
    {
        var (late, deadline) = (time.After(LateAfter), round.Batch.SearchDeadline);
        var fetch = new Fetch([.. lookups.Select(lookup => lookup.Name)])
        {
            Uncounted = round.IsRetry || lookups[0].Requests == 0,
            HitWeight = round.Batch.Rule.HitWeight(link.Utility),
            Pools = links.Pools,
        };

        var (exchange, told) = (link.Exchange, link.Exchange == summary.Above ? summary.Told : null);
        var isCurrent = exchange is not null && await exchange.WaitUntilAcknowledgedAsync(round.Position, deadline.Remaining);
        var askedAt = time.GetTimestamp();
        if (!isCurrent || await FetchAsync(link, exchange!, fetch, deadline) is not { } outcomes)
        {
            if (late.HasPassed)
            {
                link.NoteLate();
            }

            return;
        }

        link.Counters.AddAnswers(fetch.Uncounted ? [] : outcomes);
        Array.ForEach(fetch.Names, name => told?.Add(NameKey.Of(name)));
        var largeFetches = new List<Task>();
        foreach (var (lookup, outcome) in lookups.Zip(outcomes))
        {
            if (ValueReceiver.IsInPieces(outcome))
            {
                largeFetches.Add(ReadPiecesAsync(link, exchange!, lookup, new RemoteValue(outcome, askedAt, time), round));
            }
            else if (outcome.Status == OutcomeStatus.Deferred)
            {
                var alone = fetch with { Names = [lookup.Name], LargeValueBytes = outcome.Length };
                largeFetches.Add(FetchLargeAsync(link, exchange!, alone, lookup, round));
            }
            else
            {
                round.Answer(lookup, link, new RemoteValue(outcome, askedAt, time));
            }
        }

        await Task.WhenAll(largeFetches);
    }

    private async Task FetchLargeAsync(Link link, Exchange exchange, Fetch fetch, Lookup lookup, SearchRound round)
    {
        // A site of the first release sends the value in one reply.
        var wholeBytes = exchange.IsModern ? 0 : fetch.LargeValueBytes;
        if (fetch.LargeValueBytes <= 0 || !await budget.ReserveAsync(wholeBytes, CancellationToken.None))
        {
            dropped.Report("link_lookup", $"There was no room for a value of {fetch.LargeValueBytes} bytes from '{link.Site}'.");
            return;
        }

        try
        {
            // The site has just answered, so it gets time to read and send a value of this size.
            var askedAt = time.GetTimestamp();
            var deadline = time.After(LargeValueStart + TimeSpan.FromSeconds(fetch.LargeValueBytes / SlowestReadBytesPerSecond));
            if (lookup.Decision.IsOpen && await FetchAsync(link, exchange, fetch, deadline) is [var outcome])
            {
                link.Counters.AddAnswers(fetch.Uncounted ? [] : [outcome]);
                await ReadPiecesAsync(link, exchange, lookup, new RemoteValue(outcome, askedAt, time), round);
            }
        }
        finally
        {
            budget.Release(wholeBytes);
        }
    }

    private async Task ReadPiecesAsync(Link link, Exchange exchange, Lookup lookup, RemoteValue value, SearchRound round)
    {
        lookup.CameInPieces |= lookup.IsArriving = ValueReceiver.IsInPieces(value.Entry);
        var arrived = await receiver.CompleteAsync(exchange, lookup.Name, value.Entry, Urgency.Large);
        lookup.IsArriving = false;
        if (arrived is { } whole)
        {
            round.Answer(lookup, link, value.With(whole));
        }
        else
        {
            round.NoteCut(lookup, link, exchange.IsClosed || lookup.Cut is not { } cut ? time.After(SiteSource.ResumeTimeout) : cut.Until);
        }
    }

    /// <summary>Null if no answer came in time. The deadline does not cut short a large value that keeps arriving.</summary>
    private async Task<Outcome[]?> FetchAsync(Link link, Exchange exchange, Fetch fetch, Deadline deadline)
    {
        var (limit, received) = (time.After(LongestTransfer), link.Traffic.ReceivedBytes);
        try
        {
            fetch = fetch with { ReplyBytes = exchange.ReplyBytes };
            var turn = await exchange.Pace.BeginAsync(ValueReceiver.ExpectedBytes(fetch), Urgency.Small, deadline.Remaining)
                ?? throw new TimeoutException("The link is at its maxRate.");
            var call = ValueReceiver.AskAsync(exchange, turn, () => ((ILinkGrain)exchange.End).FetchAsync(exchange.Id, fetch));
            call.Ignore();
            for (var until = deadline; !await until.WaitAsync(call); until = time.After(ProgressInterval))
            {
                var progress = link.Traffic.ReceivedBytes - received;
                received += progress;
                if (fetch.LargeValueBytes == 0 || progress < ProgressBytes || limit.HasPassed)
                {
                    dropped.Report("link_lookup", $"The site '{link.Site}' did not answer a get in time.", fetch.Names.Length);
                    return null;
                }
            }

            return await call is { } outcomes && outcomes.Length == fetch.Names.Length ? outcomes : null;
        }
        catch (Exception failure)
        {
            // Whatever went wrong, the get goes on without this link.
            dropped.Report("link_lookup", $"The site '{link.Site}' failed to answer a get. {failure.Message}", fetch.Names.Length);
            return null;
        }
    }
}

using CacheGrid.Contracts;
using CacheGrid.Contracts.Links;
using CacheGrid.Grid.Exchanges;
using CacheGrid.Grid.Fills;
using CacheGrid.Grid.Filtering;
using CacheGrid.Grid.Invalidation;
using CacheGrid.Grid.Summaries;
using CacheGrid.Grid.Transfers;
using CacheGrid.Platform;

namespace CacheGrid.Grid.Routing;

/// <summary>
/// Asks the parent or a child to find names. As with a peer, it is asked only once it has acknowledged every record of them.
/// It is waited for as long as it is heard, however far it is and however long its own sources take.
/// </summary>
internal sealed class TreeSearch(InvalidationLog log, ValueReceiver receiver, OwnSummary summary, TimeProvider time, DroppedWork dropped)
{
    private static readonly TimeSpan ShortestHold = TimeSpan.FromMilliseconds(300);
    private static readonly TimeSpan Grace = TimeSpan.FromMilliseconds(450);
    private static readonly TimeSpan LongestWait = TimeSpan.FromSeconds(20);

    private int _finds;

    /// <summary>For the site's own nodes to hand in their records.</summary>
    public Deadline GatherDeadline() => time.After(ShortestHold + Grace);

    /// <returns>The misses, failures and values that are of use. A name that got no answer is left out.</returns>
    public async Task<List<(Lookup Lookup, RemoteValue Answer)>> AskAsync(
        Exchange exchange, List<Lookup> lookups, long doubtThrough, bool isRetry, string? asker)
    {
        // One find is counted or uncounted as a whole.
        var groups = lookups.GroupBy(lookup => lookup.Requests == 0).SelectMany(alike => alike.Chunk(Fetch.MaxNames));
        var answers = await Task.WhenAll(groups.Select(async group =>
        {
            var isUncounted = isRetry || group[0].Requests == 0;
            var fetch = new Fetch([.. group.Select(lookup => lookup.Name)]) { Uncounted = isUncounted, Asker = asker };
            fetch = fetch with { HeldHashes = HashesOf(group) };
            var values = await FindAsync(exchange, fetch);
            var completing = group.Zip(values, (lookup, value) => CompleteAsync(exchange, fetch, lookup, value, doubtThrough));
            return await Task.WhenAll(completing);
        }));
        var useful = answers.SelectMany(some => some).Where(one => IsOfUse(one.Lookup, one.Answer));
        return [.. useful.Select(one => (one.Lookup, one.Answer!.Value))];

        bool IsOfUse(Lookup lookup, RemoteValue? answer) => answer is { } value
            && (!value.Entry.IsOk || (IsNewEnough(value.Entry, doubtThrough) && lookup.IsImprovedBy(value)));
    }

    // A reply that the origin meant for one caller has no version.
    private static bool IsNewEnough(in Outcome entry, long doubtThrough) =>
        doubtThrough == 0 || entry.Version > doubtThrough || entry is { NoStore: true, Site: Outcome.Origin };

    private static long[]? HashesOf(Lookup[] lookups) =>
        Array.Exists(lookups, lookup => lookup.Expired is not null) ? Array.ConvertAll(lookups, lookup => lookup.Expired?.Hash ?? 0) : null;

    private async Task<(Lookup Lookup, RemoteValue? Answer)> CompleteAsync(
        Exchange exchange, Fetch fetch, Lookup lookup, RemoteValue value, long doubtThrough)
    {
        if (value.Entry is { Status: OutcomeStatus.Deferred, Number: 0 })
        {
            fetch = fetch with { Names = [lookup.Name], LargeValueBytes = value.Entry.Length, HeldHashes = HashesOf([lookup]) };
            if (await FindAsync(exchange, fetch) is not [var alone])
            {
                return (lookup, null);
            }

            value = alone;
        }

        if (ValueReceiver.IsInPieces(value.Entry) && !(IsNewEnough(value.Entry, doubtThrough) && lookup.IsImprovedBy(value)))
        {
            return (lookup, value.With(Outcome.Miss));
        }

        if (ValueReceiver.IsInPieces(value.Entry) && lookup.Expired is var (bytes, hash) && hash == value.Entry.Number)
        {
            return (lookup, value.With(value.Entry with { Status = OutcomeStatus.Ok, Value = bytes, Number = 0, HadExpired = true }));
        }

        if (await receiver.CompleteAsync(exchange, lookup.Name, value.Entry, Urgency.Large) is not { } whole)
        {
            lookup.Cut = (exchange.Site, exchange.IsClosed || lookup.Cut is not { } cut ? time.After(SiteSource.ResumeTimeout) : cut.Until);
            return (lookup, null);
        }

        lookup.Cut = lookup.Cut?.Site == exchange.Site ? null : lookup.Cut;
        return (lookup, value.With(whole));
    }

    /// <summary>Empty if the other end did not answer.</summary>
    private async Task<RemoteValue[]> FindAsync(Exchange exchange, Fetch fetch)
    {
        var hold = exchange.RoundTrip * 2 > ShortestHold ? exchange.RoundTrip * 2 : ShortestHold;
        var told = exchange == summary.Above ? summary.Told : null;
        fetch = fetch with
        {
            Id = Interlocked.Increment(ref _finds),
            ReplyBytes = exchange.ReplyBytes,
            WaitMilliseconds = (int)hold.TotalMilliseconds,
        };

        try
        {
            var position = fetch.Names.Max(name => log.PositionOf(name));
            if (!await WhileHeardAsync(exchange, exchange.WaitUntilAcknowledgedAsync(position, LongestWait).AsTask(), hold))
            {
                throw new TimeoutException("It has not acknowledged the latest invalidations.");
            }

            for (var askedAt = time.GetTimestamp(); ;)
            {
                var turn = await exchange.Pace.BeginAsync(ValueReceiver.ExpectedBytes(fetch), Urgency.Small, LinkPace.LongestTurn)
                    ?? throw new TimeoutException("The link is at its maxRate.");
                var call = ValueReceiver.AskAsync(exchange, turn, () => exchange.End.FindAsync(exchange.Id, fetch));
                if (await WhileHeardAsync(exchange, call, hold) is { Length: > 0 } outcomes)
                {
                    Array.ForEach(fetch.Names, name => told?.Add(NameKey.Of(name)));
                    exchange.Counters.AddAnswers(fetch.Uncounted || !exchange.WasDialled ? [] : outcomes);
                    return Array.ConvertAll(outcomes, outcome => new RemoteValue(outcome, askedAt, time));
                }
            }
        }
        catch (Exception failure)
        {
            // Whatever went wrong, the get goes on without this site.
            dropped.Report("link_lookup", $"The site '{exchange.Site}' failed to answer a get. {failure.Message}", fetch.Names.Length);
            return [];
        }
    }

    /// <exception cref="TimeoutException">The other end fell silent first.</exception>
    private async Task<T> WhileHeardAsync<T>(Exchange exchange, Task<T> wait, TimeSpan hold)
    {
        wait.Ignore();
        var patience = hold + exchange.RoundTrip + Grace;
        var (left, bytes) = (patience, exchange.ReceivedBytes);
        for (; !await wait.EndsWithinAsync(left, time); bytes = exchange.ReceivedBytes)
        {
            // On a thin link a reply may take longer than that to come in.
            left = exchange.ReceivedBytes > bytes ? Grace : patience - exchange.Silence;
            if (left <= TimeSpan.Zero || !exchange.IsHeard)
            {
                exchange.NoteLate();
                throw new TimeoutException("It is silent.");
            }
        }

        return await wait;
    }
}

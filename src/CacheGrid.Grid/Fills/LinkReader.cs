using CacheGrid.Contracts;
using CacheGrid.Contracts.Links;
using CacheGrid.Engine;
using CacheGrid.Engine.Apps;
using CacheGrid.Grid.Exchanges;
using CacheGrid.Grid.Invalidation;
using CacheGrid.Platform;
using CacheGrid.Site.Forwarding;
using CacheGrid.Transport;

namespace CacheGrid.Grid.Fills;

/// <summary>Reads this site's entries for another site. It hands out none that a record in this node's log has ended.</summary>
internal sealed class LinkReader(
    SiteDispatcher dispatcher,
    NodeCache cache,
    InvalidationApplier applier,
    RecentPrefixDeletes recent,
    TransferBudget budget,
    TimeProvider time,
    BackgroundWork background)
{
    private const int UncountedBytes = 256 << 10;
    private const double AssumedBytesPerSecond = 32 << 20;

    private static readonly TimeSpan PendingTimeout = TimeSpan.FromMilliseconds(200);
    private static readonly Outcome Undecided = new() { Status = OutcomeStatus.Unavailable };

    public async Task<Outcome[]> FetchAsync(Exchange exchange, Fetch fetch)
    {
        if (fetch.Names.Length > Fetch.MaxNames)
        {
            throw new ExchangeException($"A fetch may have {Fetch.MaxNames} names at most.");
        }

        var largeBytes = fetch.Names.Length == 1 ? Math.Clamp(fetch.LargeValueBytes, 0, cache.MaxValueBytes) : 0;
        if (!await HoldAsync(largeBytes))
        {
            return [Outcome.Miss];
        }

        var weighsHits = fetch is { HitWeight: not null, Uncounted: false };
        var get = new Operation
        {
            Kind = OperationKind.Get,
            MaxValueBytes = Math.Max(largeBytes, Fetch.SmallValueBytes),
            Uncounted = fetch.Uncounted || weighsHits,
        };
        var found = await ReadAsync(fetch.Names, get);
        var outcomes = Array.ConvertAll(found, outcome => outcome.Status == OutcomeStatus.Unavailable ? Outcome.Miss : outcome);
        if (weighsHits)
        {
            var count = new Operation { Kind = OperationKind.Peek, Weight = fetch.HitWeight };
            var hits = fetch.Names.Where((_, index) => outcomes[index].IsOk);
            await dispatcher.ExecuteAsync([.. hits.Select(name => count with { Name = name })]);
        }

        exchange.Counters.AddAnswers(fetch.Uncounted ? [] : outcomes);
        return outcomes;
    }

    /// <summary>
    /// Runs a get or peek for each name. One that has a record pending, or no owner at the moment, answers
    /// <see cref="OutcomeStatus.Unavailable"/>.
    /// </summary>
    public async Task<Outcome[]> ReadAsync(byte[][] names, Operation read)
    {
        await applier.SettleAsync(names, PendingTimeout);
        var outcomes = Array.ConvertAll(names, Screen);
        var places = Enumerable.Range(0, names.Length).Where(place => outcomes[place].IsOk).ToArray();
        var found = await dispatcher.ExecuteAsync([.. places.Select(place => read with { Name = names[place] })]);
        foreach (var (place, outcome) in places.Zip(found))
        {
            outcomes[place] = outcome switch
            {
                { Status: OutcomeStatus.Miss, Ticket: 0 } or { Status: OutcomeStatus.Overloaded } => Undecided,
                { Status: OutcomeStatus.Deferred } => outcome,
                { IsOk: true } when !recent.Condemns(names[place], outcome.Version) => outcome with { Ticket = 0 },
                _ => Outcome.Miss,
            };
        }

        return outcomes;
    }

    /// <summary>
    /// Counts a large reply against the node's budget. Orleans does not tell when a reply has left,
    /// so it is counted for as long as it would take at 32 MB a second.
    /// </summary>
    public async ValueTask<bool> HoldAsync(long bytes)
    {
        if (bytes <= UncountedBytes)
        {
            return true;
        }

        if (!await budget.ReserveAsync(bytes, CancellationToken.None))
        {
            return false;
        }

        background.Run("link_reply", async () =>
        {
            await Task.Delay(TimeSpan.FromSeconds(bytes / AssumedBytesPerSecond), time);
            budget.Release(bytes);
        });
        return true;
    }

    /// <summary>Ok if the name may be read.</summary>
    private Outcome Screen(byte[] name)
    {
        if (cache.AppOf(name).Settings.Scope != AppScope.Grid)
        {
            return Outcome.Miss;
        }

        return applier.IsPending(name) ? Undecided : default;
    }
}

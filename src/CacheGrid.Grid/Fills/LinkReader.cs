using CacheGrid.Contracts;
using CacheGrid.Contracts.Links;
using CacheGrid.Engine;
using CacheGrid.Engine.Apps;
using CacheGrid.Grid.Exchanges;
using CacheGrid.Grid.Filtering;
using CacheGrid.Grid.Invalidation;
using CacheGrid.Grid.Transfers;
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
    OwnSummary own,
    OutgoingValues outgoing,
    Late<IRelay> relay,
    TransferBudget budget,
    TimeProvider time,
    BackgroundWork background)
{
    private const int UncountedBytes = 256 << 10;
    private const int ReadAtOnceBytes = 1 << 20;
    private const double AssumedBytesPerSecond = 32 << 20;

    private static readonly TimeSpan PendingTimeout = TimeSpan.FromMilliseconds(200);
    private static readonly TimeSpan TellingTimeout = TimeSpan.FromSeconds(5);
    private static readonly Outcome Undecided = new() { Status = OutcomeStatus.Unavailable };

    /// <inheritdoc cref="ILinkGrain.FetchAsync"/>
    /// <param name="exchange">With the site that asks.</param>
    /// <param name="fetch">Its gets.</param>
    /// <param name="askerUtility">If both sites pool their memory: see <see cref="Operation.PeerUtility"/>.</param>
    public async Task<Outcome[]> FetchAsync(Exchange exchange, Fetch fetch, double? askerUtility)
    {
        var weighsHits = fetch is { HitWeight: not null, Uncounted: false };
        var get = GetFor(fetch) with { Uncounted = fetch.Uncounted || weighsHits };
        if (askerUtility is { } utility && !get.Uncounted)
        {
            get = get with { Peering = Peering.Asked, PeerUtility = (float)utility };
        }

        if (!await HoldAsync(fetch.LargeValueBytes == 0 ? 0 : get.MaxValueBytes))
        {
            return [Outcome.Miss];
        }

        var outcomes = await HandOutAsync(exchange, fetch.Names, () => ReadAsync(fetch.Names, get));
        if (weighsHits)
        {
            var count = new Operation { Kind = OperationKind.Peek, Weight = fetch.HitWeight };
            var hits = fetch.Names.Where((_, index) => outcomes[index].IsOk);
            await dispatcher.ExecuteAsync([.. hits.Select(name => count with { Name = name })]);
        }

        Outcome Mark(Outcome outcome) => outcome with { LinksBack = outcome.IsOk && askerUtility > 0 };
        return await ReplyAsync(exchange, fetch, Array.ConvertAll(outcomes, Mark));
    }

    /// <summary>Like a fetch, but it may ask other sites and the origin.</summary>
    public async Task<Outcome[]> FindAsync(Exchange exchange, Fetch fetch)
    {
        if (!(exchange.IsWithParent || exchange.IsWithChild || exchange.IsSibling))
        {
            throw new ExchangeException("Only a parent or a child may ask beyond a site's own cache.");
        }

        var (get, asker) = (GetFor(fetch), exchange.IsSibling ? fetch.Asker : exchange.Site);
        if (!await HoldAsync(fetch.LargeValueBytes == 0 ? 0 : get.MaxValueBytes))
        {
            return [Outcome.Miss];
        }

        Task<Outcome[]> Relay(Operation[] gets) => relay.Value.RelayAsync(gets, exchange, asker);
        var outcomes = await HandOutAsync(exchange, fetch.Names, () => ReadAsync(fetch.Names, get, Relay));
        return await ReplyAsync(exchange, fetch, outcomes);
    }

    /// <summary>Brackets the reading of values that the other end may keep, so that their invalidations reach it.</summary>
    public async Task<Outcome[]> HandOutAsync(Exchange exchange, byte[][] names, Func<Task<Outcome[]>> read)
    {
        var askedAt = time.GetTimestamp();
        Array.ForEach(names, name => exchange.Summary.Note(name));
        var isInDoubt = exchange == own.Above && exchange != own.Rechecked;
        var outcomes = isInDoubt ? Array.ConvertAll(names, _ => Undecided) : await read();
        if (exchange.Summary.IsPromised)
        {
            Array.ForEach(names, name => own.Want(name, askedAt));
        }

        // The site above may have skipped a newer write. It sends that as soon as it hears of the put that it is given here.
        var found = names.Where((_, index) => outcomes[index].IsOk);
        var isCurrent = exchange != own.Above || await own.WaitUntilToldAsync(found, TellingTimeout);
        return isCurrent ? outcomes : Array.ConvertAll(outcomes, _ => Undecided);
    }

    /// <summary>
    /// Runs a get or peek for each name. One that has a record pending, or no owner at the moment, answers
    /// <see cref="OutcomeStatus.Unavailable"/>.
    /// </summary>
    public async Task<Outcome[]> ReadAsync(byte[][] names, Operation read, Func<Operation[], Task<Outcome[]>>? run = null)
    {
        await applier.SettleAsync(names, PendingTimeout);
        var outcomes = Array.ConvertAll(names, Screen);
        var places = Enumerable.Range(0, names.Length).Where(place => outcomes[place].IsOk).ToArray();
        var found = await (run ?? dispatcher.ExecuteAsync)([.. places.Select(place => read with { Name = names[place] })]);
        foreach (var (place, outcome) in places.Zip(found))
        {
            outcomes[place] = outcome switch
            {
                { Status: OutcomeStatus.Miss, Site: Outcome.Origin } => ForAnotherSite(outcome),
                { Status: OutcomeStatus.OriginFailed or OutcomeStatus.OriginTimeout } => ForAnotherSite(outcome),
                { Status: OutcomeStatus.Miss, Ticket: 0 } or { Status: OutcomeStatus.Overloaded } => Undecided,
                { Status: OutcomeStatus.Deferred } => outcome,
                { IsOk: true } when !recent.Condemns(names[place], outcome.Version) => ForAnotherSite(outcome),
                _ => Outcome.Miss with { DeclinesOffer = outcome.DeclinesOffer },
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

    // Of a value that may not be served again, the other site needs to know whether it may be kept for revalidation.
    private static Outcome ForAnotherSite(in Outcome found) =>
        found with { Ticket = 0, Stored = found is { Stored: true, NoStore: true }, HadExpired = false, Renewed = false };

    // A longer value is asked for alone, so that one fetch cannot copy many.
    private Operation GetFor(Fetch fetch)
    {
        if (fetch.Names.Length > Fetch.MaxNames)
        {
            throw new ExchangeException($"A fetch may have {Fetch.MaxNames} names at most.");
        }

        var alone = fetch.Names.Length == 1 ? Math.Clamp(fetch.LargeValueBytes, 0, cache.MaxValueBytes) : 0;
        var share = fetch.ReplyBytes > 0 ? ReadAtOnceBytes / Math.Max(1, fetch.Names.Length) : Fetch.SmallValueBytes;
        return new Operation { Kind = OperationKind.Get, MaxValueBytes = Math.Max(alone, share), Uncounted = fetch.Uncounted };
    }

    private Task<Outcome[]> ReplyAsync(Exchange exchange, Fetch fetch, Outcome[] found)
    {
        var outcomes = Array.ConvertAll(found, outcome => outcome.Status == OutcomeStatus.Unavailable ? Outcome.Miss : outcome);
        exchange.Counters.AddAnswers(fetch.Uncounted || exchange.WasDialled ? [] : outcomes);
        return outgoing.FitAsync(fetch.Names, outcomes, fetch.ReplyBytes, fetch.HeldHashes);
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

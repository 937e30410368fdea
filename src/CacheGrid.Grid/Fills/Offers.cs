using System.Collections.Concurrent;
using CacheGrid.Contracts;
using CacheGrid.Contracts.Links;
using CacheGrid.Engine;
using CacheGrid.Engine.Apps;
using CacheGrid.Grid.Exchanges;
using CacheGrid.Grid.Invalidation;
using CacheGrid.Grid.Transfers;
using CacheGrid.Platform;
using CacheGrid.Site.Forwarding;
using CacheGrid.Transport;

namespace CacheGrid.Grid.Fills;

/// <summary>
/// Hands values to another site, for MultiDEC and for replication. An offer carries only names. The other site then
/// collects those that it lacks under the same rule as for its own gets: it takes a ticket, and waits until the
/// holder has all its records of the name. So an offer can undo no write, and a value that is not wanted is never sent.
/// </summary>
internal sealed class Offers(
    SiteDispatcher dispatcher,
    NodeCache cache,
    InvalidationLog log,
    InvalidationApplier applier,
    Siblings siblings,
    LinkReader reader,
    ValueReceiver receiver,
    OutgoingValues outgoing,
    TransferBudget budget,
    TimeProvider time,
    DroppedWork dropped)
{
    public const int MaxNames = 256;

    /// <summary>Values are collected in groups of at most this size, or alone.</summary>
    public const int CollectBytes = 4 << 20;

    private const int Attempts = 3;

    private static readonly TimeSpan AttemptTimeout = TimeSpan.FromSeconds(5);
    private static readonly TimeSpan StallTimeout = TimeSpan.FromMinutes(1);

    private readonly ConcurrentDictionary<(long Exchange, long Offer), Offer> _open = [];
    private long _lastOffer;

    /// <summary>Cuts a list into runs of at most <see cref="MaxNames"/> items and <paramref name="maxBytes"/>, or of one item.</summary>
    public static IEnumerable<List<T>> InGroups<T>(IEnumerable<T> items, Func<T, int> lengthOf, long maxBytes)
    {
        var (group, bytes) = (new List<T>(), 0L);
        foreach (var item in items)
        {
            if (group.Count == MaxNames || (group.Count > 0 && bytes + lengthOf(item) > maxBytes))
            {
                yield return group;
                (group, bytes) = ([], 0);
            }

            group.Add(item);
            bytes += lengthOf(item);
        }

        if (group.Count > 0)
        {
            yield return group;
        }
    }

    /// <param name="exchange">With the site that gets the offer.</param>
    /// <param name="names">At most <see cref="MaxNames"/>.</param>
    /// <param name="collect">Gives the values at some places of the offer.</param>
    public async Task MakeAsync(Exchange exchange, OfferedName[] names, Func<int[], Task<Outcome[]>> collect)
    {
        var key = (exchange.Id, Offer: Interlocked.Increment(ref _lastOffer));
        _open[key] = new Offer(names, collect);
        try
        {
            var taking = exchange.AnswerOf(exchange.End.OfferAsync(exchange.Id, key.Offer, names));
            taking.Ignore();
            for (var pieces = exchange.PiecesSent; !await taking.EndsWithinAsync(StallTimeout, time); pieces = exchange.PiecesSent)
            {
                if (exchange.PiecesSent == pieces)
                {
                    throw new TimeoutException($"Nothing was collected for {StallTimeout.TotalSeconds} s.");
                }
            }

            await taking;
        }
        finally
        {
            _open.TryRemove(key, out _);
        }
    }

    /// <inheritdoc cref="IExchangeEnd.CollectAsync"/>
    public async Task<Outcome[]> CollectAsync(Exchange exchange, long offer, int[] places, int replyBytes)
    {
        if (!_open.TryGetValue((exchange.Id, offer), out var open) || places.Length > MaxNames)
        {
            throw new ExchangeException("The offer has ended.");
        }

        if (replyBytes == 0 && !await reader.HoldAsync(places.Sum(place => (long)open.Names[place].Length)))
        {
            throw new SiteUnavailableException("The site has no room for more values in flight.");
        }

        var names = Array.ConvertAll(places, place => open.Names[place].Name);
        var values = await reader.HandOutAsync(exchange, names, () => open.Collect(places));
        return await outgoing.FitAsync(names, values, replyBytes);
    }

    /// <exception cref="SiteUnavailableException">It cannot be told at the moment whether the values are new enough.</exception>
    public async Task TakeAsync(Exchange exchange, long offer, OfferedName[] names)
    {
        var open = names.Take(MaxNames).Select((name, place) => new Item(place, name, Held: default)).ToList();
        open.RemoveAll(item => cache.AppOf(item.Offered.Name).Settings.Scope != AppScope.Grid);

        // The record of the very put that is offered may end a ticket, as each node of the site applies it.
        for (var attempt = 0; attempt < Attempts && open.Count > 0; attempt++)
        {
            var deadline = time.After(AttemptTimeout);
            var wanted = await ChooseAsync(exchange, open, isFirstAttempt: attempt == 0);
            if (wanted.Count == 0)
            {
                return;
            }

            var doubtThrough = await WaitUntilCurrentAsync(exchange, wanted, deadline);
            open = [];
            foreach (var group in InGroups(wanted, item => item.Offered.Length, CollectBytes))
            {
                open.AddRange(await CollectGroupAsync(exchange, offer, group, doubtThrough));
            }
        }

        Report(open, $"Values from '{exchange.Site}' were not stored, because their names kept changing.");
    }

    private void Report(IEnumerable<Item> items, string reason)
    {
        foreach (var (isReplicated, count) in items.CountBy(item => item.IsReplicated))
        {
            dropped.Report(isReplicated ? "replication" : "offer", reason, count);
        }
    }

    /// <summary>The items that this site lacks, each with its owner's ticket.</summary>
    private async Task<List<Item>> ChooseAsync(Exchange exchange, List<Item> items, bool isFirstAttempt)
    {
        await applier.SettleAsync(items.Select(item => item.Offered.Name), AttemptTimeout);
        var peeks = items.Select(item => new Operation
        {
            Kind = OperationKind.Peek,
            Name = item.Offered.Name,
            Weight = isFirstAttempt ? item.Offered.MissWeight : null,
        });
        var seen = items.Zip(await dispatcher.ExecuteAsync([.. peeks]), (item, held) => item with { Held = held }).ToList();
        if (seen.Exists(item => item is { IsReplicated: true, Held.Ticket: 0 }))
        {
            // A replicated put is offered again only if its offer fails.
            throw new SiteUnavailableException("No node of the site serves an offered name at the moment.");
        }

        if (seen.Count(item => item.IsReplicated && item.Offered.Length > cache.MaxValueBytes) is > 0 and var tooLarge)
        {
            var reason = $"A put from '{exchange.Site}' is over this site's limit of {cache.MaxValueBytes} bytes.";
            dropped.Report("replication", reason, tooLarge);
        }

        return seen.FindAll(item => item.Held.Ticket != 0 && (uint)item.Offered.Length <= cache.MaxValueBytes && item.IsLacking);
    }

    /// <summary>Waits until the holder has every record of these names that this site knows.</summary>
    /// <returns>See <see cref="LossWatch"/>.</returns>
    private async Task<long> WaitUntilCurrentAsync(Exchange exchange, List<Item> wanted, Deadline deadline)
    {
        var doubtThrough = await siblings.GatherAsync(deadline);
        var position = wanted.Max(item => log.PositionOf(item.Offered.Name));
        return doubtThrough is not null && await exchange.WaitUntilAcknowledgedAsync(position, deadline.Remaining)
            ? doubtThrough.Value
            : throw new SiteUnavailableException("The site cannot take offers at the moment.");
    }

    /// <returns>The items whose tickets had ended, or whose owners did not answer.</returns>
    private async Task<IEnumerable<Item>> CollectGroupAsync(Exchange exchange, long offer, List<Item> group, long doubtThrough)
    {
        // Pieces have their own room.
        var bytes = Math.Min(group.Sum(item => (long)item.Offered.Length), exchange.ReplyBytes is > 0 and var most ? most : long.MaxValue);
        if (!await budget.ReserveAsync(bytes, CancellationToken.None))
        {
            throw new SiteUnavailableException("The site has no room for more values in flight.");
        }

        try
        {
            var askedAt = time.GetTimestamp();
            var values = await ReceiveAsync(exchange, offer, group, (int)bytes);
            var taken = group.Zip(values, (item, value) => (Item: item, Value: new RemoteValue(value, askedAt, time))).ToList();
            var inDoubt = taken.Where(one => one.Value.IsUsable(0) && !one.Value.IsUsable(doubtThrough)).Select(one => one.Item);
            Report(inDoubt, $"Values from '{exchange.Site}' were not stored, because they may be older than writes of a node that died.");
            taken.RemoveAll(one => !one.Value.IsUsable(doubtThrough));

            var fills = taken.Select(one => one.Item.ToFill(one.Value));
            var filled = await dispatcher.ExecuteAsync([.. fills]);
            var refused = taken.Where((_, index) => filled[index].Status is not (OutcomeStatus.Ok or OutcomeStatus.TooLarge));
            return refused.Select(one => one.Item);
        }
        finally
        {
            budget.Release(bytes);
        }
    }

    private async Task<Outcome[]> ReceiveAsync(Exchange exchange, long offer, List<Item> group, int bytes)
    {
        int[] places = [.. group.Select(item => item.Place)];
        var turn = await exchange.Pace.BeginAsync(bytes, Urgency.Background, StallTimeout / 2)
            ?? throw new SiteUnavailableException("The link is busy with gets.");
        Task<Outcome[]> Collect() => exchange.End.CollectAsync(exchange.Id, offer, places, exchange.ReplyBytes);
        var values = await ValueReceiver.AskAsync(exchange, turn, Collect);
        var whole = await Task.WhenAll(
            group.Zip(values, (item, value) => receiver.CompleteAsync(exchange, item.Offered.Name, value, Urgency.Background)));
        return Array.ConvertAll(whole, value => value ?? throw new SiteUnavailableException("A value stopped arriving."));
    }

    private sealed record Offer(OfferedName[] Names, Func<int[], Task<Outcome[]>> Collect);

    /// <param name="Place">In the offer.</param>
    /// <param name="Offered">As the holder describes it.</param>
    /// <param name="Held">What this site has.</param>
    private sealed record Item(int Place, OfferedName Offered, Outcome Held)
    {
        public bool IsReplicated => Offered.Replaces != 0;

        public bool IsLacking => Held.Status == OutcomeStatus.Miss || Held.Version < Offered.Replaces;

        public Operation ToFill(RemoteValue value) =>
            value.ToFill(Offered.Name, Held.Ticket) with { Peering = IsReplicated ? Peering.None : Peering.Offered };
    }
}

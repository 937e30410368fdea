using CacheGrid.Contracts;
using CacheGrid.Contracts.Links;
using CacheGrid.Engine.Routing;
using CacheGrid.Grid.Exchanges;
using CacheGrid.Grid.Fills;
using CacheGrid.Grid.Invalidation;
using CacheGrid.Grid.Links;
using CacheGrid.Platform;
using CacheGrid.Transport;

namespace CacheGrid.Grid.Routing;

/// <summary>Offers what a get found to the sites that it asked in vain. No get waits for this, and under load offers are dropped.</summary>
internal sealed class LookupOffers(
    Offers offers,
    InvalidationLog log,
    TransferBudget budget,
    BackgroundWork background,
    DroppedWork dropped)
{
    private const int MaxOffers = 1024;

    private int _open;

    public void Make(GetBatch batch)
    {
        var byLink = batch.Gets.SelectMany(ItemsOf).GroupBy(item => item.FollowUp.Cache);
        foreach (var items in byLink.SelectMany(same => same.Chunk(Offers.MaxNames)))
        {
            var link = items[0].FollowUp.Cache;
            var bytes = items.Sum(item => (long)(item.Value?.Entry.Length ?? 0));
            var hasRoom = Volatile.Read(ref _open) < MaxOffers && !budget.HasWaiters;
            if (link.Exchange is { } exchange && hasRoom && budget.TryReserve(bytes))
            {
                Interlocked.Increment(ref _open);
                background.Run("offer", () => MakeAsync(exchange, items, bytes));
            }
            else
            {
                dropped.Report("offer", $"The link to '{link.Site}' is down or busy, so it is not offered what it missed.", items.Length);
            }
        }
    }

    private static IEnumerable<Item> ItemsOf(PendingGet get)
    {
        if (get.Lookup is not { Requests: > 0 } lookup)
        {
            return [];
        }

        var value = lookup.Position >= 0 ? get.Shareable : null;
        return lookup.Decision.FollowUps(hasValue: value is not null).Select(followUp => new Item(followUp, lookup, value));
    }

    private async Task MakeAsync(Exchange exchange, Item[] items, long bytes)
    {
        try
        {
            var names = Array.ConvertAll(items, item =>
                new OfferedName(item.Lookup.Name, item.Value?.Entry.Length ?? -1, Replaces: 0, item.FollowUp.MissWeight));
            await offers.MakeAsync(exchange, names, places => Task.FromResult(Array.ConvertAll(places, place => Collect(items[place]))));
        }
        catch (Exception failure)
        {
            dropped.Report("offer", $"The site '{exchange.Site}' did not take an offer. {failure.Message}", items.Length);
        }
        finally
        {
            budget.Release(bytes);
            Interlocked.Decrement(ref _open);
        }
    }

    // The value is as new as every record that was in the log when the search began, and says nothing about later ones.
    private Outcome Collect(Item item) =>
        item.Value is { } value && log.PositionOf(item.Lookup.Name) == item.Lookup.Position ? value.ToOutcome() : Outcome.Miss;

    private sealed record Item(FollowUp<Link> FollowUp, Lookup Lookup, RemoteValue? Value);
}

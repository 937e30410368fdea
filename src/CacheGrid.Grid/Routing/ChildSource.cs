using CacheGrid.Contracts;
using CacheGrid.Engine.Apps;
using CacheGrid.Engine.Routing;
using CacheGrid.Grid.Exchanges;
using CacheGrid.Grid.Invalidation;
using CacheGrid.Platform;
using CacheGrid.Site.Forwarding;

namespace CacheGrid.Grid.Routing;

/// <summary>
/// The children whose summaries say that the name may have been put at or below them. Copies of an origin's content are not
/// looked for there, since a child's link is the thinnest. A child is reached through the node of this site that it dialled.
/// </summary>
internal sealed class ChildSource(
    SiteDispatcher dispatcher,
    ExchangeSet exchanges,
    Siblings siblings,
    TreeSearch search,
    InvalidationLog log,
    TimeProvider time,
    DroppedWork dropped) : SiteSource(dispatcher, time, dropped)
{
    private const int Attempts = 3;

    public override bool TakesMissesOf(AppSettings app) => exchanges.TowardsChildren.Length > 0 && app.Scope == AppScope.Grid;

    public override Task AskAsync(GetBatch batch) =>
        LookUpAsync(batch, batch.Gets.Where(get => MayAsk(get) && Candidates(get.Name, batch.Asker, viaSiblings: true).Any()));

    /// <summary>Asks this node's children for another node of the site, which stores what they have.</summary>
    public async Task<Outcome[]> AskForSiblingAsync(Operation[] gets, string? asker)
    {
        var lookups = gets.Select(get => new Lookup(get, Outcome.Miss, RoutingRule.MultiDec) { Requests = get.Uncounted ? 0 : 1 }).ToList();
        await SearchAsync(lookups, asker, viaSiblings: false, isRetry: false);
        return [.. lookups.Select(lookup => lookup.Value is { } value ? value.ToOutcome() with { Site = lookup.FoundAt } : Outcome.Miss)];
    }

    protected override Task SearchAsync(List<Lookup> lookups, GetBatch batch, bool isRetry) =>
        SearchAsync(lookups, batch.Asker, viaSiblings: true, isRetry);

    private IEnumerable<Exchange> Candidates(byte[] name, string? asker, bool viaSiblings) => exchanges.TowardsChildren
        .Where(exchange => exchange.IsSibling ? viaSiblings : exchange.Site != asker && exchange.Summary.MayHoldPut(name))
        .Where(exchange => exchange is { IsHeard: true, IsLate: false, Sender.IsSettled: true })
        .DistinctBy(exchange => exchange.IsSibling ? exchange.Source.Run : exchange.Source.Site);

    // One child that is likely to have the name is asked first, so that its value crosses once. Then all others are, side by side.
    private async Task SearchAsync(List<Lookup> lookups, string? asker, bool viaSiblings, bool isRetry)
    {
        var asks = lookups
            .SelectMany(lookup => Candidates(lookup.Name, asker, viaSiblings)
                .OrderBy(child => child.Summary.MayHoldAnyPut)
                .Select((child, place) => (Lookup: lookup, Child: child, IsFirst: place == 0 && !child.Summary.MayHoldAnyPut)))
            .ToLookup(ask => ask.IsFirst);
        foreach (var round in new[] { asks[true], asks[false] })
        {
            var byChild = round.Where(ask => ask.Lookup.Value is null).GroupBy(ask => ask.Child, ask => ask.Lookup);
            await Task.WhenAll(byChild.Select(alike => AskAsync(alike.Key, [.. alike], asker, isRetry)));
        }
    }

    private async Task AskAsync(Exchange child, List<Lookup> lookups, string? asker, bool isRetry)
    {
        for (var attempt = 0; attempt < Attempts && lookups.Count > 0; attempt++)
        {
            if (await siblings.GatherAsync(search.GatherDeadline()) is not { } doubtThrough)
            {
                return;
            }

            var positions = lookups.ToDictionary(lookup => lookup, lookup => log.PositionOf(lookup.Name));
            var answers = await search.AskAsync(child, lookups, doubtThrough, isRetry || attempt > 0, child.IsSibling ? asker : null);
            lookups = [];
            foreach (var (lookup, answer) in answers.Where(one => one.Answer.Entry.IsOk))
            {
                // A child's put that was still on its way may have shown that it lacks a newer write.
                if (log.PositionOf(lookup.Name) == positions[lookup])
                {
                    lock (lookup)
                    {
                        lookup.Find(answer, child.Site);
                    }
                }
                else
                {
                    lookups.Add(lookup);
                }
            }
        }
    }
}

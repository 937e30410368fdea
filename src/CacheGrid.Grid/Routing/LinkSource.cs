using CacheGrid.Contracts;
using CacheGrid.Engine.Apps;
using CacheGrid.Grid.Links;
using CacheGrid.Site.Forwarding;

namespace CacheGrid.Grid.Routing;

/// <summary>The linked sites. Concurrent misses of a name share one lookup, whose value is then stored at the name's owner.</summary>
internal sealed class LinkSource(SiteDispatcher dispatcher, LinkSet links, OpenLookups open, LinkSearch search) : IGetSource
{
    private const int Attempts = 3;

    public bool TakesMissesOf(AppSettings app) => links.Serves(app);

    public async Task AskAsync(GetBatch batch)
    {
        List<Lookup> started = [];
        List<(PendingGet Get, Lookup Lookup)> waiting = [];
        List<Operation> counts = [];
        foreach (var get in batch.Gets)
        {
            // Without a ticket the owner is in doubt, and so is what it last acknowledged.
            var mayAsk = get.IsOpen && get.Outcome.Ticket != 0 && TakesMissesOf(get.App);
            if (mayAsk && open.Join(get.Request, get.Outcome, batch.Rule, out var isNew) is { } lookup)
            {
                waiting.Add((get, lookup));
                if (isNew)
                {
                    started.Add(get.Lookup = lookup);
                }
            }
            else if (batch.Rule.CountsMissesLater && get.IsCounted && get.Outcome.Status != OutcomeStatus.Deferred)
            {
                // No link has a part in this get, so the own cache counts it in full.
                counts.Add(Count(get.Name, weight: 1));
            }
        }

        await Task.WhenAll(ExecuteAsync(counts), RunAsync(started, batch));
        foreach (var (get, lookup) in waiting)
        {
            if (await lookup.Result is { } found)
            {
                get.Answer(found);
            }

            get.Shareable = lookup.Value;
        }
    }

    private static Operation Count(byte[] name, float weight) => new() { Kind = OperationKind.Peek, Name = name, Weight = weight };

    /// <summary>Under BSA the own cache counts its misses now, when it is known where the value was.</summary>
    private static IEnumerable<Operation> LateCounts(Lookup lookup) =>
        lookup.Decision.OwnMissWeight is { } weight ? Enumerable.Repeat(Count(lookup.Name, weight), lookup.Requests) : [];

    /// <returns>Whether the lookup needs another attempt, because its fill was refused.</returns>
    private static bool Conclude(Lookup lookup, in Outcome fill, bool isRetry)
    {
        if (lookup.Value!.Value.ToOutcome() is not { IsOk: true } found)
        {
            return false;
        }

        found = found with { Site = lookup.Decision.Holder!.Site };
        found = fill.IsOk
            ? found with { Stored = true, ExpiresAt = fill.ExpiresAt, RemainingMilliseconds = fill.RemainingMilliseconds }
            : found with { NoStore = true };
        if (fill.Status is OutcomeStatus.Ok or OutcomeStatus.TooLarge)
        {
            lookup.Finish(found);
            return false;
        }

        // The value may be older than a write made during the search, so it will do only for gets that began before it.
        if (isRetry || lookup.Waiters == 1)
        {
            lookup.Fallback = found;
        }

        return true;
    }

    private async Task RunAsync(List<Lookup> started, GetBatch batch)
    {
        try
        {
            // A fill is refused if any record of the name arrived meanwhile, often just that of the put which is being fetched.
            var refused = await AttemptAsync(started, batch, isRetry: false);
            for (var attempt = 1; attempt < Attempts && refused.Count > 0 && !batch.SearchDeadline.HasPassed; attempt++)
            {
                refused = await AttemptAsync(await AskOwnerAgainAsync(refused), batch, isRetry: true);
            }
        }
        finally
        {
            open.Close(started);
            started.ForEach(lookup => lookup.Finish(lookup.Fallback));
        }
    }

    /// <returns>The lookups whose value could not be stored.</returns>
    private async Task<List<Lookup>> AttemptAsync(List<Lookup> lookups, GetBatch batch, bool isRetry)
    {
        await search.RunAsync(lookups, batch, isRetry);
        open.Close(lookups);

        var found = lookups.FindAll(lookup => lookup.Value is not null);
        var counts = isRetry ? [] : lookups.SelectMany(LateCounts);
        var outcomes = await ExecuteAsync([.. counts, .. found.Select(lookup => lookup.ToFill())]);
        var fills = outcomes[^found.Count..];
        return [.. found.Where((lookup, index) => Conclude(lookup, fills[index], isRetry))];
    }

    /// <returns>The lookups that still miss, each with a new ticket.</returns>
    private async Task<List<Lookup>> AskOwnerAgainAsync(List<Lookup> lookups)
    {
        var gets = lookups.ConvertAll(lookup => new Operation { Kind = OperationKind.Get, Name = lookup.Name, Uncounted = true });
        foreach (var (lookup, held) in lookups.Zip(await ExecuteAsync(gets)))
        {
            lookup.Reopen(held);
            if (held.IsOk)
            {
                lookup.Finish(held);
            }
        }

        return lookups.FindAll(lookup => lookup.Held is { Status: OutcomeStatus.Miss, Ticket: not 0 });
    }

    private async Task<Outcome[]> ExecuteAsync(List<Operation> operations) =>
        operations.Count == 0 ? [] : await dispatcher.ExecuteAsync([.. operations]);
}

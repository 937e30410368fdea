using CacheGrid.Contracts;
using CacheGrid.Engine;
using CacheGrid.Engine.Apps;
using CacheGrid.Grid.Exchanges;
using CacheGrid.Grid.Filtering;
using CacheGrid.Grid.Links;
using CacheGrid.Grid.Transfers;
using CacheGrid.Platform;
using CacheGrid.Site.Forwarding;

namespace CacheGrid.Grid.Routing;

/// <summary>The parent, which asks its own sources in turn. While it is out of reach, gets go on to the origin.</summary>
internal sealed class ParentSource(
    SiteDispatcher dispatcher,
    NodeCache cache,
    LinkSet links,
    Siblings siblings,
    TreeSearch search,
    OwnSummary summary,
    TimeProvider time,
    DroppedWork dropped) : SiteSource(dispatcher, time, dropped)
{
    /// <summary>A shorter value costs less to send again than to keep.</summary>
    private const int RenewedBytes = 512;

    public override bool TakesMissesOf(AppSettings app) => links.Parent is not null && app.Scope == AppScope.Grid;

    public override async Task AskAsync(GetBatch batch)
    {
        await (batch.OnlyDown ? Task.CompletedTask : base.AskAsync(batch));

        // The site above has noted each name that it answered for. It must hear of the others before they are loaded.
        foreach (var get in batch.Gets.Where(get => get.IsOpen && !batch.OnlyDown))
        {
            get.Want(summary);
        }
    }

    protected override async Task SearchAsync(List<Lookup> lookups, GetBatch batch, bool isRetry)
    {
        if (links.Parent?.Exchange is not { IsWithParent: true, IsLate: false } parent
            || await siblings.GatherAsync(search.GatherDeadline()) is not { } doubtThrough)
        {
            return;
        }

        await ReadExpiredAsync(lookups.FindAll(lookup => lookup is { Held.HadExpired: true, Expired: null }));
        foreach (var (lookup, answer) in await search.AskAsync(parent, lookups, doubtThrough, isRetry, asker: null))
        {
            if (answer.Entry is { Status: OutcomeStatus.Miss, Site: Outcome.Origin })
            {
                lookup.Fallback = Outcome.Miss;
            }
            else if (answer.Entry.Status is OutcomeStatus.OriginFailed or OutcomeStatus.OriginTimeout)
            {
                // Only the site's own load can let its expired copy stand in.
                lookup.Fallback = lookup.Held.HadExpired && MayStandIn(lookup.Name) ? null : answer.Entry;
            }
            else if (answer.Entry.IsOk)
            {
                lookup.Find(answer, parent.Site);
            }
        }
    }

    protected override Operation FillOf(Lookup lookup) =>
        lookup.ToFill() with { Renewable = lookup.Value!.Value.Entry.Length > RenewedBytes };

    private bool MayStandIn(byte[] name) => cache.AppOf(name).Settings is { Origin: not null, StaleIfErrorSeconds: > 0 };

    private async Task ReadExpiredAsync(List<Lookup> lookups)
    {
        var read = new Operation { Kind = OperationKind.Get, Uncounted = true, Renewable = true };
        foreach (var (lookup, held) in lookups.Zip(await ExecuteAsync(lookups.ConvertAll(lookup => read with { Name = lookup.Name }))))
        {
            lookup.Expired = held.Value is { } bytes ? (bytes, OutgoingValues.HashOf(bytes)) : null;
        }
    }
}

using CacheGrid.Contracts;
using CacheGrid.Engine.Apps;
using CacheGrid.Grid.Exchanges;
using CacheGrid.Grid.Filtering;
using CacheGrid.Grid.Links;
using CacheGrid.Platform;
using CacheGrid.Site.Forwarding;

namespace CacheGrid.Grid.Routing;

/// <summary>The parent, which asks its own sources in turn. While it is out of reach, gets go on to the origin.</summary>
internal sealed class ParentSource(
    SiteDispatcher dispatcher,
    LinkSet links,
    Siblings siblings,
    TreeSearch search,
    OwnSummary summary,
    TimeProvider time,
    DroppedWork dropped) : SiteSource(dispatcher, time, dropped)
{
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

        foreach (var (lookup, answer) in await search.AskAsync(parent, lookups, doubtThrough, isRetry, asker: null))
        {
            if (answer.Entry is { Status: OutcomeStatus.Miss, Site: Outcome.Origin })
            {
                lookup.Fallback = Outcome.Miss;
            }
            else if (answer.Entry.IsOk)
            {
                lookup.Find(answer, parent.Site);
            }
        }
    }
}

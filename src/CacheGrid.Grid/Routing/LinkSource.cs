using CacheGrid.Contracts;
using CacheGrid.Engine.Apps;
using CacheGrid.Grid.Links;
using CacheGrid.Platform;
using CacheGrid.Site.Forwarding;

namespace CacheGrid.Grid.Routing;

/// <summary>The peers: sites that are dialled with a plain link, and answer from what they hold.</summary>
internal sealed class LinkSource(SiteDispatcher dispatcher, LinkSet links, LinkSearch search, TimeProvider time, DroppedWork dropped)
    : SiteSource(dispatcher, time, dropped)
{
    public override bool TakesMissesOf(AppSettings app) => links.Serves(app);

    public override async Task AskAsync(GetBatch batch)
    {
        var asked = batch.OnlyDown || !links.Peers.Any() ? [] : await LookUpAsync(batch, batch.Gets.Where(MayAsk));
        foreach (var (get, lookup, _) in asked.Where(one => one.IsStarter))
        {
            get.Lookup = lookup;
        }

        if (batch.Rule.CountsMissesLater)
        {
            // No peer had a part in these gets, so the own cache counts them in full.
            var alone = batch.Gets.Except(asked.Where(one => one.Lookup is not null).Select(one => one.Get));
            var counted = alone.Where(get => get.IsCounted && get.Outcome.Status != OutcomeStatus.Deferred);
            await ExecuteAsync([.. counted.Select(get => Count(get.Name, weight: 1))]);
        }
    }

    protected override Task SearchAsync(List<Lookup> lookups, GetBatch batch, bool isRetry) => search.RunAsync(lookups, batch, isRetry);

    /// <summary>Under BSA the own cache counts its misses now, when it is known where the value was.</summary>
    protected override IEnumerable<Operation> Lessons(Lookup lookup) =>
        lookup.Decision.OwnMissWeight is { } weight ? Enumerable.Repeat(Count(lookup.Name, weight), lookup.Requests) : [];

    private static Operation Count(byte[] name, float weight) => new() { Kind = OperationKind.Peek, Name = name, Weight = weight };
}

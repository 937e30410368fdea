using CacheGrid.Contracts;
using CacheGrid.Engine.Apps;
using CacheGrid.Site.Forwarding;

namespace CacheGrid.Grid.Routing;

/// <summary>The site's own memory, on the node that owns the name.</summary>
internal sealed class OwnerSource(SiteDispatcher dispatcher) : IGetSource
{
    public bool TakesMissesOf(AppSettings app) => false;

    public async Task AskAsync(GetBatch batch)
    {
        var answers = await dispatcher.ExecuteAsync(Array.ConvertAll(batch.Gets, get => get.Request with
        {
            Kind = get.Request.Prefetch ? OperationKind.Peek : OperationKind.Get,
            Uncounted = get.Request.Uncounted || batch.Rule.CountsMissesLater,
        }));

        foreach (var (get, answer) in batch.Gets.Zip(answers))
        {
            var wouldRefresh = get.Request.Prefetch && answer is { IsOk: true, Loaded: true };
            (get.Outcome, get.IsOpen) = (answer, answer.Status == OutcomeStatus.Miss || wouldRefresh);
        }
    }
}

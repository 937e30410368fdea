using CacheGrid.Contracts;
using CacheGrid.Engine.Apps;
using CacheGrid.Grid.Fills;
using CacheGrid.Site.Forwarding;

namespace CacheGrid.Grid.Routing;

/// <summary>The app's origin. The name's owner asks it, once for everyone who waits, and stores the answer.</summary>
internal sealed class OriginSource(SiteDispatcher dispatcher, TimeProvider time) : IGetSource
{
    public bool TakesMissesOf(AppSettings app) => app.Origin is not null;

    public async Task AskAsync(GetBatch batch)
    {
        var gets = Array.FindAll(batch.Gets, get => get.IsOpen && !batch.OnlyDown && TakesMissesOf(get.App));
        if (gets.Length == 0)
        {
            return;
        }

        var askedAt = time.GetTimestamp();
        var loads = gets.Select(get => get.Request with { Kind = OperationKind.Load, Ticket = get.Outcome.Ticket });
        foreach (var (get, answer) in gets.Zip(await Task.WhenAll(loads.Select(dispatcher.LoadAsync))))
        {
            get.Answer(answer.Status == OutcomeStatus.Miss ? batch.OriginMiss(get) : answer);
            if (answer is { Site: Outcome.Origin, NoStore: false, Stale: false })
            {
                get.Shareable ??= new RemoteValue(answer, askedAt, time);
            }
        }
    }
}

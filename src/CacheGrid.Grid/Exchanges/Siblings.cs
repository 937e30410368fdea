using System.Collections.Concurrent;
using CacheGrid.Contracts;
using CacheGrid.Contracts.Links;
using CacheGrid.Grid.Invalidation;
using CacheGrid.Node.Cluster;
using CacheGrid.Platform;

namespace CacheGrid.Grid.Exchanges;

/// <summary>Keeps an exchange open with each other node of the site, so that any node's log can speak for the whole site.</summary>
internal sealed class Siblings(
    SiteNodes nodes,
    SiteRuns runs,
    ExchangeSet exchanges,
    InvalidationLog log,
    LossWatch losses,
    TimeProvider time,
    DroppedWork dropped)
{
    private static readonly TimeSpan FlushTimeout = TimeSpan.FromMilliseconds(400);
    private static readonly TimeSpan DialTimeout = TimeSpan.FromSeconds(3);
    private static readonly TimeSpan SecondDiallerPause = TimeSpan.FromMilliseconds(400);
    private static readonly IReadOnlySet<SourceId> Nobody = new HashSet<SourceId>();

    private readonly Lock _gate = new();
    private readonly ConcurrentDictionary<SourceId, Task> _dialling = [];
    private Task<long?> _latestRound = Task.FromResult<long?>(null);
    private Task<long?>? _nextRound;

    /// <summary>
    /// Brings every write that the site has acknowledged into this node's log. Callers that wait together share one round.
    /// </summary>
    /// <returns>The version through which copies are in doubt (see <see cref="LossWatch"/>), or null if a node did not answer.</returns>
    public async ValueTask<long?> GatherAsync(Deadline deadline)
    {
        if (runs.IsAlone)
        {
            return losses.DoubtThrough(Nobody);
        }

        Task<long?> round;
        lock (_gate)
        {
            round = _nextRound ??= _latestRound = GatherAfterAsync(_latestRound);
        }

        return await deadline.WaitAsync(round) ? await round : null;
    }

    /// <summary>Call it a few times a second.</summary>
    public void Maintain()
    {
        if (!log.IsAwake)
        {
            return;
        }

        var (view, open) = (nodes.View, exchanges.All.ToList());
        foreach (var member in Others(view).Where(member => !open.Exists(exchange => exchange.Source == runs.Of(member))))
        {
            _dialling.GetOrAdd(runs.Of(member), _ => DialAsync(member));
        }

        foreach (var finished in _dialling.Where(dial => dial.Value.IsCompleted))
        {
            _dialling.TryRemove(finished);
        }

        var present = Present(view, open.Where(exchange => exchange.IsHeard));
        losses.DoubtThrough(present);
        var hearsAnotherSite = open.Exists(exchange => exchange is { IsSibling: false, IsHeard: true });
        var mayDeclare = hearsAnotherSite || (open.Exists(exchange => exchange.IsHeard) && log.KnowsOtherSites);
        if (mayDeclare && open.TrueForAll(exchange => exchange.IsCaughtUp || !exchange.IsHeard))
        {
            losses.DeclareLosses(present, hearsAnotherSite);
        }
    }

    /// <summary>The members that may still write. Each is entered in the log's table, so that it is missed if it dies unheard.</summary>
    private List<SiteMember> Others(SiteView view) =>
        log.WithSources(sources => view.Members
            .Where(member => runs.Of(member) != log.Self && !sources.Get(runs.Of(member)).Sealed)
            .ToList());

    private HashSet<SourceId> Present(SiteView view, IEnumerable<Exchange> heard) =>
        [.. view.Members.Select(runs.Of), .. heard.Where(exchange => exchange.IsSibling).Select(exchange => exchange.Source)];

    // A round vouches only for the writes before it began, so a caller never joins one that is under way.
    private async Task<long?> GatherAfterAsync(Task earlier)
    {
        await earlier.ConfigureAwait(ConfigureAwaitOptions.SuppressThrowing | ConfigureAwaitOptions.ForceYielding);
        lock (_gate)
        {
            _nextRound = null;
        }

        return await FlushAllAsync();
    }

    private async Task<long?> FlushAllAsync()
    {
        var view = nodes.View;
        var siblings = exchanges.All.Where(exchange => exchange is { IsSibling: true, IsHeard: true });
        var heard = siblings.DistinctBy(exchange => exchange.Source).ToList();
        heard = log.WithSources(sources => heard.FindAll(exchange => !sources.Get(exchange.Source).Sealed));
        if (!Others(view).TrueForAll(member => heard.Exists(exchange => exchange.Source == runs.Of(member))))
        {
            return null;
        }

        // A node that is out of the view is only waited for while it answers. If it does not, its writes count as lost.
        var flushes = heard.ConvertAll(exchange => ((ISiblingGrain)exchange.End).FlushAsync(exchange.Id));
        var all = Task.WhenAll(flushes);
        await all.EndsWithinAsync(FlushTimeout, time);
        all.Ignore();
        bool IsUnderThisView(Task<long> flush) => flush.IsCompletedSuccessfully && flush.Result <= view.Epoch;
        var flushed = heard.Where((_, index) => IsUnderThisView(flushes[index])).ToList();
        var complete = Others(view).TrueForAll(member => flushed.Exists(exchange => exchange.Source == runs.Of(member)));
        return complete ? losses.DoubtThrough(Present(view, flushed)) : null;
    }

    private async Task DialAsync(SiteMember member)
    {
        // Either may dial, because only one may be awake. One waits, so that they seldom both do.
        var source = runs.Of(member);
        await Task.Delay(source.Run < log.Self.Run ? SecondDiallerPause : TimeSpan.Zero, time);
        if (!exchanges.All.Any(exchange => exchange.Source == source))
        {
            var grain = nodes.GrainOf<ISiblingGrain>(member);
            var self = nodes.GrainOf<ISiblingGrain>(nodes.Self);

            // A failure is tried again at the next round, and the site's own probes report a node that is down.
            Task dial = exchanges.DialAsync(
                grain,
                (id, introduction) => grain.OpenAsync(id, introduction, self).WaitAsync(DialTimeout, time),
                LinkTerms.Plain,
                new LinkCounters());
            await dial.ConfigureAwait(ConfigureAwaitOptions.SuppressThrowing);
            dropped.ReportIfUnexpected("exchange", dial.Exception?.InnerException);
        }
    }
}

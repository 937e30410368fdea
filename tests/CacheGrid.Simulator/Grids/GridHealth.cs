using CacheGrid.Contracts;
using CacheGrid.Grid;
using CacheGrid.Grid.Exchanges;
using CacheGrid.Grid.Filtering;
using CacheGrid.Grid.Invalidation;
using CacheGrid.Grid.Links;
using CacheGrid.Node.Cluster;
using CacheGrid.Site.Peers;

namespace CacheGrid.Simulator.Grids;

/// <summary>Tells whether the grid has recovered from its faults.</summary>
internal sealed class GridHealth(World world, SimulatedGrid grid)
{
    /// <summary>Changes whenever a node, a view or an exchange is replaced.</summary>
    public IEnumerable<object> Parts => grid.Boxes.Select(box => box.Node).OfType<SimulatedNode>().SelectMany(PartsOf);

    /// <summary>What is still wrong; null if nothing is.</summary>
    public string? Complaint() => world.Scheduler.Now < world.Network.DelayedUntil
        ? "delayed messages are on their way"
        : grid.Boxes.FirstOrDefault(box => ComplaintOf(box) is not null) is { } unwell ? $"{unwell.Name} {ComplaintOf(unwell)}" : null;

    private static IEnumerable<object> PartsOf(SimulatedNode node) =>
        [node, node.Get<SiteNodes>().View, .. node.Get<ExchangeSet>().All.Select(exchange => exchange.Id).Order().Cast<object>()];

    private string? ComplaintOf(Box box)
    {
        if (box.Node is not { IsServing: true, IsStopping: false, Process.IsRunning: true } node || !node.Get<GridCache>().IsReady)
        {
            return "is not ready";
        }

        var (view, site) = (node.Get<SiteNodes>().View, box.Site);
        var isSettled = site.IsAlone || (view.Members.Length == site.Boxes.Count && node.Get<PeerTable>().AreSettled(view));
        if (!isSettled || !(site.IsAlone || site.Detector.IsAccurate))
        {
            return "has not settled with the other nodes";
        }

        if (node.Get<LinkSet>().All.FirstOrDefault(link => link.Exchange is null || link.IsSlow) is { } down)
        {
            return $"has no working link to {down.Site}";
        }

        var exchanges = node.Get<ExchangeSet>().All.ToList();
        var siblings = exchanges.Where(exchange => exchange.IsSibling).DistinctBy(exchange => exchange.Source).Count();
        if (siblings != site.Boxes.Count - 1 || !exchanges.TrueForAll(IsWell))
        {
            return "does not hear all its exchanges";
        }

        if (!node.Get<Backfill>().IsIdle || (node.Get<OwnSummary>() is { Above: { } above } own && own.Rechecked != above))
        {
            return "has yet to send something in place of skipped records";
        }

        return IsAwaitingLostRun(node, view) ? "has not declared an ended run lost" : null;
    }

    // An idle link is silent, so one end may not know for a while that the other has gone.
    private bool IsWell(Exchange exchange) =>
        exchange is { IsHeard: true, IsCaughtUp: true, IsLate: false, Sender.IsSettled: true }
        && grid.Boxes.Count(box => HasEnd(box, exchange.Id)) == 2;

    private static bool HasEnd(Box box, long exchange) =>
        box.Node is { IsServing: true } node && node.Get<ExchangeSet>().All.Any(end => end.Id == exchange);

    private static bool IsAwaitingLostRun(SimulatedNode node, SiteView view)
    {
        var (log, runs) = (node.Get<InvalidationLog>(), node.Get<SiteRuns>());
        var present = view.Members.Select(runs.Of).ToList();
        return log.WithSources(sources => sources.OfSite(log.Self.Site).Any(source => !source.HasEnded && !present.Contains(source.Id)));
    }
}

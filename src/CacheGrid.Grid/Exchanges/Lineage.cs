using CacheGrid.Contracts.Links;
using CacheGrid.Grid.Invalidation;

namespace CacheGrid.Grid.Exchanges;

/// <summary>This node's place in the tree of parents.</summary>
internal sealed class Lineage(SiteRuns runs, InvalidationLog log)
{
    private const int MaxAncestors = 32;

    private volatile string[] _ancestors = [];

    /// <summary>The parent, its parent and so on. It is a new array whenever it changes.</summary>
    public string[] Ancestors => _ancestors;

    /// <summary>Whether a child has an exchange with this node.</summary>
    public bool HasChildren { get; set; }

    /// <summary>
    /// Takes the parent's word on its own ancestors. That is kept after a refusal too, so every site of a loop comes to refuse it.
    /// </summary>
    /// <exception cref="ExchangeException">This site is among them.</exception>
    public void Follow(string parent, string[] above)
    {
        string[] ancestors = [parent, .. above.TakeWhile(site => site != runs.Site).Take(MaxAncestors)];
        if (!ancestors.SequenceEqual(_ancestors))
        {
            _ancestors = ancestors;
            log.Nudge();
        }

        if (above.Contains(runs.Site))
        {
            var loop = string.Join(" -> ", [runs.Site, .. ancestors, runs.Site]);
            throw new ExchangeException($"The parents form a loop: {loop}. Start one of these sites without --parent.");
        }
    }
}

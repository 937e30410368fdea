using CacheGrid.Contracts;
using CacheGrid.Site.Peers;

namespace CacheGrid.Site.Membership;

/// <summary>Decides who the next view's members are. Any node may ask; the database lets one of them write the answer.</summary>
internal static class ViewPlanner
{
    /// <param name="view">The latest.</param>
    /// <param name="self">The node that asks.</param>
    /// <param name="intents">Of the nodes that answer. A member that is not listed is taken to want to serve.</param>
    /// <param name="lost">Members that are dead or gone.</param>
    /// <param name="settled">Whether the last hand-over has finished everywhere.</param>
    /// <returns>Null if this node should write nothing.</returns>
    public static SiteMember[]? Next(
        SiteView view,
        SiteMember self,
        IReadOnlyDictionary<SiteMember, NodeIntent> intents,
        IReadOnlySet<SiteMember> lost,
        bool settled)
    {
        var alive = Array.FindAll(view.Members, member => !lost.Contains(member));

        // Members write the views, because leases rest on their word that they have not. An outsider does only if none is left.
        if (!alive.Contains(self))
        {
            return alive.Length == 0 && !lost.Contains(self) && intents.GetValueOrDefault(self) == NodeIntent.Serve ? [self] : null;
        }

        if (alive.Length < view.Members.Length)
        {
            return alive;
        }

        // A change cuts short the hand-over that is under way, so those that can wait do.
        if (!settled)
        {
            return null;
        }

        var applicants = intents.Keys.Where(node => !Array.Exists(alive, member => member.Name == node.Name));
        var candidates = alive.Concat(applicants).Where(node => intents.GetValueOrDefault(node) == NodeIntent.Serve);
        SiteMember[] willing = [.. candidates.DistinctBy(node => node.Name)];
        var next = willing.Length > 0 ? willing : [alive.MinBy(member => intents.GetValueOrDefault(member))!];
        return next.ToHashSet().SetEquals(alive) ? null : next;
    }
}

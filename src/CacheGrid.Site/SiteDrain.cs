using CacheGrid.Contracts;
using CacheGrid.Node.Cluster;
using CacheGrid.Node.Settings;
using CacheGrid.Site.Membership;
using CacheGrid.Site.Peers;

namespace CacheGrid.Site;

/// <summary>Takes a node's names away without stopping it, or gives them back. A drained node still forwards requests.</summary>
internal sealed class SiteDrain(SiteNodes nodes, PeerTable peers, ViewKeeper keeper, NodeSettings settings)
{
    /// <summary>Returns once the node has agreed. The site's status shows it as draining, and then as drained.</summary>
    /// <exception cref="SiteUnavailableException">The node or the site's database cannot be reached.</exception>
    public Task<DrainResult> DrainAsync(string node) => SetDrainedAsync(node, drained: true);

    /// <inheritdoc cref="DrainAsync"/>
    public Task<DrainResult> ResumeAsync(string node) => SetDrainedAsync(node, drained: false);

    private async Task<DrainResult> SetDrainedAsync(string name, bool drained)
    {
        var members = nodes.View.Members;
        var known = members.Concat(peers.Running.Select(peer => peer.Last?.Member)).Append(nodes.Self);
        if (known.FirstOrDefault(member => member?.Name == name) is not { } node)
        {
            return DrainResult.NoSuchNode;
        }

        if (drained && !Array.Exists(members, member => member != node && peers[member.Silo].Last?.Intent == NodeIntent.Serve))
        {
            return DrainResult.LastNode;
        }

        if (settings.IsAlone)
        {
            return DrainResult.Accepted;
        }

        if (keeper.DatabaseIsDown)
        {
            throw new SiteUnavailableException("The site's database is down, and names cannot move without it.");
        }

        var answer = await peers.AskAsync(node, grain => grain.SetDrainedAsync(drained));
        return answer.Value ? DrainResult.Accepted : throw new SiteUnavailableException($"Node {name} does not answer.");
    }
}

internal enum DrainResult
{
    Accepted,
    NoSuchNode,

    /// <summary>No other node could take its names.</summary>
    LastNode,
}

using Orleans.GrainDirectory;
using Orleans.Placement;
using Orleans.Runtime.Placement;

namespace CacheGrid.Node.Cluster;

/// <summary>
/// A grain of which each node has one, keyed by the node's silo address; <see cref="SiteNodes"/> finds them.
/// The key says where it is, so no call depends on a third node's part of the grain directory.
/// </summary>
[PinnedToNode, GrainDirectory(PinnedDirectory.Name), KeepAlive, Immovable]
internal abstract class NodeGrain : Grain;

[AttributeUsage(AttributeTargets.Class)]
internal sealed class PinnedToNodeAttribute() : PlacementAttribute(new PinnedPlacement());

[GenerateSerializer, Immutable, Alias("cachegrid.PinnedPlacement")]
internal sealed class PinnedPlacement : PlacementStrategy;

internal sealed class PinnedDirector(IClusterMembershipService cluster) : IPlacementDirector
{
    public Task<SiloAddress> OnAddActivation(PlacementStrategy strategy, PlacementTarget target, IPlacementContext context)
    {
        var key = target.GrainIdentity.Key.ToString();

        // Only a living silo of the site is dialled, whatever address a caller names.
        var silo = context.LocalSilo.ToParsableString() == key
            ? context.LocalSilo
            : cluster.CurrentSnapshot.Members.Values.FirstOrDefault(member => IsLivingAt(member, key))?.SiloAddress;
        return Task.FromResult(silo ?? throw new Contracts.SiteUnavailableException($"No running node of this site is at {key}."));
    }

    private static bool IsLivingAt(ClusterMember member, string? address) =>
        member.Status != SiloStatus.Dead && member.SiloAddress.ToParsableString() == address;
}

/// <summary>A directory that remembers nothing, because placement always gives the same answer.</summary>
internal sealed class PinnedDirectory : IGrainDirectory
{
    public const string Name = "pinned";

    public Task<GrainAddress?> Register(GrainAddress address) => Task.FromResult<GrainAddress?>(address);

    public Task<GrainAddress?> Lookup(GrainId grainId) => Task.FromResult<GrainAddress?>(null);

    public Task Unregister(GrainAddress address) => Task.CompletedTask;

    public Task UnregisterSilos(List<SiloAddress> siloAddresses) => Task.CompletedTask;
}

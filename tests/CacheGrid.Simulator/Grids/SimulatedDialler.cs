using CacheGrid.Contracts.Connections;
using CacheGrid.Simulator.Networks;
using CacheGrid.Simulator.Time;

namespace CacheGrid.Simulator.Grids;

/// <summary>Connects a link to any node of the other site that can be reached.</summary>
internal sealed class SimulatedDialler(World world, SimulatedGrid grid, SimulatedProcess process) : IGatewayDialler
{
    public async Task<IGatewayConnection> DialAsync(GatewayOptions options, Traffic traffic, CancellationToken cancellation)
    {
        await Task.Delay(4 * world.LinkLatency, process, cancellation);
        var site = grid.Sites.Single(site => site.Name == options.Site);
        var reachable = site.Nodes
            .Where(node => node is { IsOpen: true, Process.IsRunning: true })
            .Where(node => world.Network.Connects(process.Machine, node.Process.Machine))
            .ToList();
        if (reachable.Count == 0)
        {
            throw new GatewayException(GatewayFailure.Unreachable, $"No gateway of '{site.Name}' answers.");
        }

        var gateway = world.Random.Pick(reachable);
        var address = gateway.GatewayAddress.Endpoint.ToString();
        return new GatewayLine(world.Network, process, gateway.Process, gateway.GrainOf, traffic)
        {
            Address = GatewayAddress.Parse(address),
            Welcome = new Handshake { Site = site.Name, Gateway = address },
        };
    }
}

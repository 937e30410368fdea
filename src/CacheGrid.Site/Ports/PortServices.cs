using CacheGrid.Node;
using Microsoft.AspNetCore.Connections;
using Microsoft.Extensions.DependencyInjection;
using Orleans.Configuration;

namespace CacheGrid.Site.Ports;

internal static class PortServices
{
    /// <summary>Puts the handshake before Orleans on the gateway and silo ports. Call it after Orleans is added.</summary>
    public static IServiceCollection AddOrleansPorts(this IServiceCollection services)
    {
        services.AddSingleton<PortEntrance>().AddSingleton<GatewayPort>().AddSingleton<SiloPort>().AddSingleton<OpenGrains>();
        services.ReplaceListeners();
        return services.Configure<SiloConnectionOptions>(ports =>
        {
            ports.ConfigureGatewayInboundConnection(port => port.Use(orleans => connection => AcceptClientAsync(port, connection, orleans)));
            ports.ConfigureSiloInboundConnection(port => port.Use(orleans => connection => SiloOf(port).AcceptAsync(connection, orleans)));
            ports.ConfigureSiloOutboundConnection(port => port.Use(orleans => connection => SiloOf(port).DialAsync(connection, orleans)));
        });
    }

    private static SiloPort SiloOf(IConnectionBuilder port) => port.ApplicationServices.GetRequiredService<SiloPort>();

    // The gateway listens as soon as the silo runs, which is a moment before the store opens.
    private static async Task AcceptClientAsync(IConnectionBuilder port, ConnectionContext connection, ConnectionDelegate orleans)
    {
        var opened = port.ApplicationServices.GetRequiredService<NodeHandle>().Opened;
        await opened.WaitAsync(connection.ConnectionClosed).ConfigureAwait(ConfigureAwaitOptions.SuppressThrowing);
        if (opened.IsCompleted)
        {
            await port.ApplicationServices.GetRequiredService<GatewayPort>().AcceptAsync(connection, orleans);
        }
    }
}

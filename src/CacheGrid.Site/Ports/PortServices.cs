using System.Net;
using CacheGrid.Contracts.Connections;
using CacheGrid.Node;
using CacheGrid.Node.Settings;
using CacheGrid.Transport;
using CacheGrid.Transport.Hosting;
using CacheGrid.Transport.Pipes;
using Microsoft.AspNetCore.Connections;
using Microsoft.Extensions.DependencyInjection;
using Orleans.Configuration;

namespace CacheGrid.Site.Ports;

internal static class PortServices
{
    /// <summary>Leaves room, beside the clients that the gateway admits, for as many that are still shaking hands.</summary>
    private const int MaxSockets = 2 * ConnectionLimit.Default;

    /// <summary>Puts the node's own sockets and handshake under the gateway and silo ports. Call it after Orleans is added.</summary>
    public static IServiceCollection AddOrleansPorts(this IServiceCollection services)
    {
        services.AddSingleton<PortEntrance>().AddSingleton<GatewayPort>().AddSingleton<SiloPort>().AddSingleton<OpenGrains>();
        services.AddSingleton<ReplyLimit>().AddSingleton<IIncomingGrainCallFilter>(provider => provider.GetRequiredService<ReplyLimit>());
        ReplaceListeners(services);
        return services.Configure<SiloConnectionOptions>(ports =>
        {
            ports.ConfigureGatewayInboundConnection(port => port.Use(orleans => client => AcceptClientAsync(port, client, orleans)));
            ports.ConfigureSiloInboundConnection(port => port.Use(orleans => connection => SiloOf(port).AcceptAsync(connection, orleans)));
            ports.ConfigureSiloOutboundConnection(port => port.Use(orleans => connection => SiloOf(port).DialAsync(connection, orleans)));
        });
    }

    /// <summary>
    /// Orleans' own listeners read ahead without limit, from before the handshake, into a pool that never shrinks.
    /// Their keys are not public, so they are taken from its registrations.
    /// </summary>
    private static void ReplaceListeners(IServiceCollection services)
    {
        var listeners = services.Where(service => service.IsKeyedService && service.ServiceType == typeof(IConnectionListenerFactory));
        foreach (var orleans in listeners.ToList())
        {
            services.Remove(orleans);
            services.AddKeyedSingleton<IConnectionListenerFactory, Listeners>(orleans.ServiceKey);
        }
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

    private sealed class Listeners(IServiceProvider services, NodeSettings settings) : IConnectionListenerFactory, IDisposable
    {
        private PipeListener? _bound;

        /// <summary>A silo whose start fails leaves its port open, and the node that replaces it needs that.</summary>
        public void Dispose() => _bound?.Close();

        public ValueTask<IConnectionListener> BindAsync(EndPoint endpoint, CancellationToken cancellationToken = default)
        {
            var name = endpoint.Equals(settings.Gateway) ? Handshake.GatewayPort : Handshake.SiloPort;
            var port = new Port(name, new ConnectionLimit(MaxSockets))
            {
                KeepAlive = new(AfterSeconds: 90, EverySeconds: 30),
                KeptFiles = name == Handshake.GatewayPort ? 1 / 8.0 : 1 / 16.0,
            };
            _bound = services.CreatePipeListener(port);
            return _bound.BindAsync(endpoint, cancellationToken);
        }
    }
}

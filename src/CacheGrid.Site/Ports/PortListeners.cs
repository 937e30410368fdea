using System.Net;
using System.Net.Sockets;
using Microsoft.AspNetCore.Connections;
using Microsoft.AspNetCore.Server.Kestrel.Transport.Sockets;
using Microsoft.Extensions.DependencyInjection;
using Microsoft.Extensions.Logging;
using Microsoft.Extensions.Options;

namespace CacheGrid.Site.Ports;

/// <summary>
/// Kestrel's sockets under the gateway and silo ports. Orleans' own read ahead without limit, from before the handshake,
/// into a pool that never shrinks, so anyone who can connect could fill the node's memory.
/// </summary>
internal static class PortListeners
{
    private const int ReadAheadBytes = 128 << 10;

    private static SocketTransportOptions Transport => new()
    {
        MaxReadBufferSize = ReadAheadBytes,
        MaxWriteBufferSize = null,
        CreateBoundListenSocket = Bind,

        // An idle connection then holds 4 KB, and a busy one makes half as many system calls to read.
        WaitForDataBeforeAllocatingBuffer = false,
    };

    /// <summary>Call it after Orleans is added. The keys of its listeners are not public, so they are taken from its registrations.</summary>
    public static void ReplaceListeners(this IServiceCollection services)
    {
        foreach (var orleans in services.Where(service => service.IsKeyedService && service.ServiceType == typeof(IConnectionListenerFactory)).ToList())
        {
            services.Remove(orleans);
            services.AddKeyedSingleton<IConnectionListenerFactory>(
                orleans.ServiceKey, (provider, _) => new SocketTransportFactory(Options.Create(Transport), provider.GetRequiredService<ILoggerFactory>()));
        }
    }

    // Accepted sockets inherit the keep-alive, which ends the connections of peers that have vanished.
    private static Socket Bind(EndPoint address)
    {
        var socket = SocketTransportOptions.CreateDefaultBoundListenSocket(address);
        socket.SetSocketOption(SocketOptionLevel.Socket, SocketOptionName.KeepAlive, true);
        socket.SetSocketOption(SocketOptionLevel.Tcp, SocketOptionName.TcpKeepAliveTime, 90);
        socket.SetSocketOption(SocketOptionLevel.Tcp, SocketOptionName.TcpKeepAliveInterval, 30);
        return socket;
    }
}

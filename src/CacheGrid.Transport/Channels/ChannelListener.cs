using System.Net;
using CacheGrid.Platform;
using CacheGrid.Transport.Loops;

namespace CacheGrid.Transport.Channels;

/// <summary>A port for a protocol that runs in turns and never waits, as RESP does. With a certificate, its channels speak TLS.</summary>
internal sealed class ChannelListener(
    Port port, EventLoops loops, NodeTls tls, HandleBudget handles, DroppedWork dropped, TimeProvider time) : IDisposable
{
    private readonly PortSocket _socket = new(port, tls, handles, dropped, time);

    /// <inheritdoc cref="PortSocket.Bind"/>
    public IPEndPoint Bind(IPEndPoint address) => _socket.Bind(address);

    /// <summary>Null once the port is closed.</summary>
    public async ValueTask<IChannel?> AcceptAsync(CancellationToken cancellation)
    {
        if (await _socket.AcceptAsync(cancellation) is not { } client)
        {
            return null;
        }

        // A TLS handshake would hold up a loop's other connections.
        return !tls.Enabled && loops.For(port.Connections.Accepted) is { } loop
            ? new EpollChannel(client, loop, port, dropped)
            : new StreamChannel(client, tls, port);
    }

    public void Dispose() => _socket.Dispose();
}

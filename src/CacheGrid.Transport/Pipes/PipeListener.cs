using System.Net;
using System.Net.Sockets;
using CacheGrid.Platform;
using CacheGrid.Transport.Loops;
using Microsoft.AspNetCore.Connections;

namespace CacheGrid.Transport.Pipes;

/// <summary>
/// A port for Kestrel or Orleans, in place of their own sockets. An HTTP hit then costs one receive and one send on one
/// thread, where Kestrel's transport makes four system calls and passes through three threads. Nothing is read ahead or
/// queued behind, so an idle connection holds no buffer, and a stranger cannot fill the node's memory.
/// </summary>
internal sealed class PipeListener(
    Port port,
    EventLoops loops,
    NodeTls tls,
    HandleBudget handles,
    BlockPool blocks,
    StallWatch stalls,
    DroppedWork dropped,
    TimeProvider time) : IConnectionListenerFactory, IConnectionListener
{
    private readonly PortSocket _socket = new(port, tls, handles, dropped, time);

    // A TLS handshake would hold up a loop's other connections.
    private readonly Port _port = tls.Enabled ? port with { RunsOnLoop = false } : port;

    public EndPoint EndPoint { get; private set; } = null!;

    public ValueTask<IConnectionListener> BindAsync(EndPoint endpoint, CancellationToken cancellationToken = default)
    {
        EndPoint = _socket.Bind((IPEndPoint)endpoint);
        return new(this);
    }

    public async ValueTask<ConnectionContext?> AcceptAsync(CancellationToken cancellationToken = default)
    {
        while (await _socket.AcceptAsync(cancellationToken) is { } client)
        {
            try
            {
                var number = _port.Connections.Accepted;
                return new SocketConnection($"{number}", client, _port, loops.For(number), blocks, stalls);
            }
            catch (SocketException)
            {
                // The client has left already.
                client.Dispose();
                _port.Connections.Leave();
            }
        }

        return null;
    }

    public ValueTask UnbindAsync(CancellationToken cancellationToken = default) => DisposeAsync();

    public void Close() => _socket.Dispose();

    public ValueTask DisposeAsync()
    {
        Close();
        return default;
    }
}

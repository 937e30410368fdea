using System.IO.Pipelines;
using System.Net.Sockets;
using CacheGrid.Transport.Loops;
using Microsoft.AspNetCore.Connections;

namespace CacheGrid.Transport.Pipes;

/// <summary>
/// One client's socket. The end of its input does not abort it, so a client that closes its sending half still gets its
/// answer; one that has really gone is noticed when a send fails.
/// </summary>
internal sealed class SocketConnection : DefaultConnectionContext, IDuplexPipe, ISocketWatcher
{
    private readonly CancellationTokenSource _closed = new();
    private readonly Socket _socket;
    private readonly Port _port;
    private readonly EventLoop? _loop;
    private readonly int? _token;
    private readonly SocketReader _reader;
    private readonly SocketSender _sender;
    private readonly BlockWriter _writer;
    private bool _isDisposed;

    public SocketConnection(string id, Socket socket, Port port, EventLoop? loop, BlockPool blocks, StallWatch stalls)
        : base(id)
    {
        (_socket, _port, _loop) = (socket, port, loop);
        socket.Blocking = false;
        (LocalEndPoint, RemoteEndPoint, ConnectionClosed, Transport) = (socket.LocalEndPoint, socket.RemoteEndPoint, _closed.Token, this);
        _reader = new SocketReader(socket, resumesInline: port.RunsOnLoop || loop is null);
        _sender = new SocketSender(socket, this, stalls, port.HoldsBudget);
        _writer = new BlockWriter(_sender, blocks, _closed.Token);
        _token = loop?.Watch(socket, this);
        _reader.IsWatched = _sender.IsWatched = _token is not null;
    }

    public PipeReader Input => _reader;

    public PipeWriter Output => _writer;

    public bool RunsOnLoop => _port.RunsOnLoop;

    private static ConnectionAbortedException ConnectionEnded => new("The connection has ended.");

    public void OnReady(uint events)
    {
        var hasEnded = (events & (Epoll.HungUp | Epoll.Failed)) != 0;
        if (hasEnded || (events & Epoll.Writable) != 0)
        {
            _sender.Wake();
        }

        if (hasEnded || (events & Epoll.Readable) != 0)
        {
            _reader.OnReadable(hasEnded);
        }
    }

    /// <param name="abortReason">Kestrel passes null when it hears that the connection has closed.</param>
    public override void Abort(ConnectionAbortedException? abortReason)
    {
        // Callbacks run on the pool, because the caller may hold their locks.
        _ = _closed.CancelAsync();
        _reader.Abort(abortReason ?? ConnectionEnded);
        if (_token is { } token)
        {
            _loop!.Forget(token);
        }

        _socket.Dispose();
        _sender.Wake();
    }

    public override async ValueTask DisposeAsync()
    {
        if (Interlocked.Exchange(ref _isDisposed, true))
        {
            return;
        }

        await _writer.CloseAsync();
        try
        {
            // Without this the runtime resets a socket that has a receive pending, and the end of the reply may be lost.
            _socket.Shutdown(SocketShutdown.Send);
        }
        catch (Exception gone) when (gone is SocketException or ObjectDisposedException)
        {
            // The client closed first.
        }

        Abort(ConnectionEnded);
        _port.Connections.Leave();
        await base.DisposeAsync();
    }
}

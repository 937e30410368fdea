using System.IO.Pipelines;
using System.Net.Sockets;
using CacheGrid.Transport;
using Microsoft.AspNetCore.Connections;

namespace CacheGrid.Web.Transport;

/// <summary>
/// One client's socket. The end of its input does not abort it, so a client that closes its sending half still gets its
/// answer; one that has really gone is noticed when a send fails.
/// </summary>
internal sealed class SocketConnection : DefaultConnectionContext, IDuplexPipe
{
    private const int LinuxTcpCork = 3;

    private readonly CancellationTokenSource _closed = new();
    private readonly Socket _socket;
    private readonly TransferBudget _budget;
    private readonly SocketReader _reader;
    private readonly BlockWriter _writer;
    private bool _isCorked;

    public SocketConnection(string id, Socket socket, ReadLoop? loop, BlockPool blocks, TransferBudget budget)
        : base(id)
    {
        (_socket, _budget) = (socket, budget);
        (socket.NoDelay, socket.Blocking) = (true, false);
        (LocalEndPoint, RemoteEndPoint, ConnectionClosed, Transport) = (socket.LocalEndPoint, socket.RemoteEndPoint, _closed.Token, this);
        _writer = new BlockWriter(SendAsync, blocks, _closed.Token);
        _reader = new SocketReader(socket, loop);
    }

    public PipeReader Input => _reader;

    public PipeWriter Output => _writer;

    /// <param name="abortReason">Kestrel passes null when it hears that the connection has closed.</param>
    public override void Abort(ConnectionAbortedException? abortReason)
    {
        // Kestrel's callbacks run on the pool, because the caller may hold its locks.
        _ = _closed.CancelAsync();
        _reader.Abort(abortReason ?? ConnectionEnded);
        _socket.Dispose();
    }

    public override async ValueTask DisposeAsync()
    {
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
        await base.DisposeAsync();
    }

    private static ConnectionAbortedException ConnectionEnded => new("The connection has ended.");

    private async ValueTask SendAsync(ReadOnlyMemory<byte> bytes, bool moreFollow)
    {
        try
        {
            Cork(_isCorked || moreFollow);
            while (!bytes.IsEmpty)
            {
                var send = _socket.SendAsync(bytes, SocketFlags.None);
                bytes = bytes[(send.IsCompleted ? send.Result : await WaitAsync(send.AsTask()))..];
            }

            Cork(moreFollow);
        }
        catch (Exception gone) when (gone is SocketException or ObjectDisposedException)
        {
            Abort(ConnectionEnded);
        }
    }

    // Otherwise each block of a reply ends in a short packet, which costs the receiver about a tenth of its rate.
    private void Cork(bool isCorked)
    {
        if (isCorked != _isCorked && OperatingSystem.IsLinux())
        {
            _isCorked = isCorked;
            _socket.SetRawSocketOption((int)ProtocolType.Tcp, LinuxTcpCork, BitConverter.GetBytes(isCorked ? 1 : 0));
        }
    }

    private async Task<int> WaitAsync(Task<int> send)
    {
        if (!await StallWatch.CompletesAsync(send, Environment.TickCount64, _budget))
        {
            // A reset, so that the system also drops what it holds for this client.
            _reader.Abort(ConnectionEnded);
            _socket.Close(timeout: 0);
        }

        return await send;
    }
}

using System.Buffers;
using System.Net.Security;
using System.Net.Sockets;
using System.Security.Authentication;
using CacheGrid.Transport.Loops;

namespace CacheGrid.Transport.Channels;

/// <summary>
/// A channel over the runtime's own sockets: for TLS, and for systems without epoll. It keeps at most one read and one
/// write under way, and runs its handler on whichever thread completes them. It waits for input with an empty read,
/// so an idle connection has no buffer here either.
/// </summary>
internal sealed class StreamChannel(Socket socket, NodeTls tls, Port port) : IChannel, IThreadPoolWorkItem
{
    /// <summary>One TLS record.</summary>
    private const int MaxChunk = 16 << 10;

    private readonly Stream _stream =
        tls.Enabled ? new SslStream(new NetworkStream(socket, ownsSocket: true)) : new NetworkStream(socket, ownsSocket: true);

    private IChannelHandler _handler = null!;
    private ArraySegment<byte> _unread;
    private int _readLength;
    private int _turnsAsked;
    private bool _hasEndedSending;
    private volatile int _writeLength;
    private volatile bool _isReading = true;
    private volatile bool _hasInputEnded;
    private volatile bool _isBroken;

    public int HeldBytes => _writeLength + (_isReading ? 0 : _unread.Array?.Length ?? 0);

    public bool IsBroken => _isBroken;

    public EventLoop? Loop => null;

    public void Start(IChannelHandler handler)
    {
        _handler = handler;
        _ = Task.Run(ShakeHandsAsync);
    }

    public int Receive(Span<byte> buffer)
    {
        if (!_isReading && _unread.Count == 0 && !_hasInputEnded)
        {
            (_isReading, _readLength) = (true, Math.Min(buffer.Length, MaxChunk));
            _ = ReadAsync();
        }

        if (_isReading || _unread.Count == 0)
        {
            return !_isReading && _hasInputEnded ? IChannel.Ended : 0;
        }

        var length = Math.Min(buffer.Length, _unread.Count);
        _unread.AsSpan(0, length).CopyTo(buffer);
        _unread = _unread[length..];
        if (_unread.Count == 0)
        {
            ArrayPool<byte>.Shared.Return(_unread.Array!);
            _unread = default;
        }

        return length;
    }

    public int Send(ReadOnlySpan<byte> bytes)
    {
        if (_isBroken || _writeLength > 0)
        {
            return _isBroken ? IChannel.Ended : 0;
        }

        var length = Math.Min(bytes.Length, Math.Min(MaxChunk, _handler.MaxCopiedBytes));
        var chunk = ArrayPool<byte>.Shared.Rent(length);
        bytes[..length].CopyTo(chunk);
        _writeLength = length;
        _ = WriteAsync(chunk, length);
        return length;
    }

    public bool TryEndSending()
    {
        if (_writeLength == 0 && !_hasEndedSending)
        {
            (_hasEndedSending, _writeLength) = (true, 1);
            _ = EndSendingAsync();
        }

        return _writeLength == 0 && _hasEndedSending;
    }

    public void Wake() => ThreadPool.UnsafeQueueUserWorkItem(this, preferLocal: false);

    public void Dispose()
    {
        _stream.Dispose();
        port.Connections.Leave();
    }

    /// <summary>Runs the handler now, unless it is running: then it runs once more when that turn ends.</summary>
    public void Execute()
    {
        if (Interlocked.Increment(ref _turnsAsked) > 1)
        {
            return;
        }

        int asked;
        do
        {
            asked = Volatile.Read(ref _turnsAsked);
            _handler.RunTurn();
        }
        while (Interlocked.Add(ref _turnsAsked, -asked) > 0);
    }

    private static bool IsSocketFailure(Exception failure) =>
        failure is IOException or SocketException or AuthenticationException or OperationCanceledException or InvalidOperationException;

    private async Task ShakeHandsAsync()
    {
        _isBroken = _stream is SslStream secured && !await tls.TryAcceptAsync(secured, protocol: null, CancellationToken.None);
        _isReading = false;
        Execute();
    }

    private async Task ReadAsync()
    {
        var hasWaited = false;
        try
        {
            var arrival = _stream.ReadAsync(Memory<byte>.Empty);
            hasWaited = !arrival.IsCompleted;
            _ = await arrival;
            var chunk = ArrayPool<byte>.Shared.Rent(_readLength);
            var reading = _stream.ReadAsync(chunk);
            hasWaited |= !reading.IsCompleted;
            _unread = new ArraySegment<byte>(chunk, 0, await reading);
            _hasInputEnded = _unread.Count == 0;
        }
        catch (Exception failure) when (IsSocketFailure(failure))
        {
            _hasInputEnded = _isBroken = true;
        }

        _isReading = false;
        ResumeIf(hasWaited);
    }

    private async Task WriteAsync(byte[] chunk, int length)
    {
        var hasWaited = false;
        try
        {
            var writing = _stream.WriteAsync(chunk.AsMemory(0, length));
            hasWaited = !writing.IsCompleted;
            await writing;
            ArrayPool<byte>.Shared.Return(chunk);
        }
        catch (Exception failure) when (IsSocketFailure(failure))
        {
            _isBroken = true;
        }

        _writeLength = 0;
        ResumeIf(hasWaited);
    }

    private async Task EndSendingAsync()
    {
        try
        {
            await ((_stream as SslStream)?.ShutdownAsync() ?? Task.CompletedTask);
            socket.Shutdown(SocketShutdown.Send);
        }
        catch (Exception failure) when (IsSocketFailure(failure))
        {
            _isBroken = true;
        }

        _writeLength = 0;
        Execute();
    }

    // An operation that did not wait has returned to a turn that sees its result.
    private void ResumeIf(bool hasWaited)
    {
        if (hasWaited || _isBroken)
        {
            Execute();
        }
    }
}

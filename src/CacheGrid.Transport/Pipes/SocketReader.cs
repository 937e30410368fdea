using System.Buffers;
using System.IO.Pipelines;
using System.Net.Sockets;
using Microsoft.AspNetCore.Connections;

namespace CacheGrid.Transport.Pipes;

/// <summary>
/// Receives only when asked, and only when the socket is known to have something. Readiness comes as edges: the flag is
/// cleared before each receive, and set again by a receive that fills the buffer or by any later arrival.
/// </summary>
/// <param name="socket">A socket that does not block.</param>
/// <param name="resumesInline">Whether a waiting read goes on, and with it the request, on the thread that learns of its bytes.</param>
internal sealed class SocketReader(Socket socket, bool resumesInline) : PipeReader
{
    private const int LeastBytes = 4 << 10;
    private const int MostBytes = 64 << 10;

    /// <summary>After this many reads with no wait, a connection leaves its loop's thread to the others.</summary>
    private const int MaxStreak = 32;

    private readonly TaskCreationOptions _resumption =
        resumesInline ? TaskCreationOptions.None : TaskCreationOptions.RunContinuationsAsynchronously;

    private byte[] _buffer = [];
    private int _consumed;
    private int _examined;
    private int _received;
    private int _nextSize = LeastBytes;
    private int _streak;
    private bool _isAtEnd;

    // Other threads set these.
    private TaskCompletionSource? _waiter;
    private bool _isReadable;
    private bool _isCancelled;
    private bool _isPolling;
    private volatile bool _hasEnded;
    private volatile Exception? _failure;

    /// <summary>Whether a loop calls <see cref="OnReadable"/>. If not, the runtime's sockets do the waiting.</summary>
    public bool IsWatched { get; set; }

    private ReadOnlySequence<byte> Unconsumed => new(_buffer, _consumed, _received - _consumed);

    public void OnReadable(bool hasEnded)
    {
        _hasEnded |= hasEnded;
        Volatile.Write(ref _isReadable, true);
        Wake();
    }

    public void Abort(Exception reason)
    {
        _failure = reason;
        WakeOnPool();
    }

    public override void CancelPendingRead()
    {
        Volatile.Write(ref _isCancelled, true);
        WakeOnPool();
    }

    public override async ValueTask<ReadResult> ReadAsync(CancellationToken cancellationToken = default)
    {
        if (++_streak > MaxStreak)
        {
            _streak = 0;
            await Task.Yield();
        }

        ReadResult result;
        while (!TryRead(out result))
        {
            // The waiter is published before the flags are read, so a change is either seen here or wakes it.
            var waiter = new TaskCompletionSource(_resumption);
            Interlocked.Exchange(ref _waiter, waiter);
            if (!Volatile.Read(ref _isReadable) && !Volatile.Read(ref _isCancelled) && _failure is null)
            {
                _ = IsWatched ? null : PollAsync();
                _streak = 0;
                await waiter.Task.WaitAsync(cancellationToken);
            }
        }

        return result;
    }

    public override bool TryRead(out ReadResult result)
    {
        var isCancelled = _isCancelled && Interlocked.Exchange(ref _isCancelled, false);
        if (!isCancelled && _examined == _received && !_isAtEnd)
        {
            Receive();
        }

        var hasNews = isCancelled || _examined < _received || _isAtEnd;
        result = hasNews ? new ReadResult(Unconsumed, isCancelled, _isAtEnd) : default;
        return hasNews;
    }

    public override void AdvanceTo(SequencePosition consumed) => AdvanceTo(consumed, consumed);

    public override void AdvanceTo(SequencePosition consumed, SequencePosition examined)
    {
        // A default position, as of an empty sequence, means no progress.
        _consumed = consumed.GetObject() is null ? _consumed : consumed.GetInteger();
        _examined = Math.Max(_consumed, examined.GetObject() is null ? _examined : examined.GetInteger());
        ReleaseIfEmpty();
    }

    public override void Complete(Exception? exception = null)
    {
        // A read may still be under way on another thread, so a buffer that is held now is left to the collector.
    }

    private void Receive()
    {
        if (_failure is { } failure)
        {
            throw failure;
        }

        if (!Volatile.Read(ref _isReadable) || !Interlocked.Exchange(ref _isReadable, false))
        {
            return;
        }

        if (_received == _buffer.Length)
        {
            MoveTo(ArrayPool<byte>.Shared.Rent(Math.Max(_nextSize, 2 * (_received - _consumed))));
        }

        var room = _buffer.AsSpan(_received);
        var count = ReceiveInto(room);
        _received += count;
        _nextSize = count == room.Length ? Math.Min(2 * _buffer.Length, MostBytes) : LeastBytes;
        if (count == room.Length || _hasEnded)
        {
            Volatile.Write(ref _isReadable, true);
        }

        ReleaseIfEmpty();
    }

    private int ReceiveInto(Span<byte> room)
    {
        try
        {
            var count = socket.Receive(room, SocketFlags.None, out var error);
            _isAtEnd = count == 0 && error == SocketError.Success;
            return error is SocketError.Success or SocketError.WouldBlock
                ? count
                : throw _failure ?? new ConnectionResetException($"The connection failed: {error}.");
        }
        catch (ObjectDisposedException) when (_failure is { } failure)
        {
            throw failure;
        }
    }

    private void ReleaseIfEmpty()
    {
        if (_consumed == _received)
        {
            MoveTo([]);
        }
    }

    private void MoveTo(byte[] buffer)
    {
        _buffer.AsSpan(_consumed.._received).CopyTo(buffer);
        ArrayPool<byte>.Shared.Return(_buffer);
        (_buffer, _examined, _received, _consumed) = (buffer, _examined - _consumed, _received - _consumed, 0);
    }

    private async Task PollAsync()
    {
        if (Interlocked.Exchange(ref _isPolling, true))
        {
            return;
        }

        try
        {
            await socket.ReceiveAsync(Memory<byte>.Empty);
        }
        catch (Exception failure) when (failure is SocketException or ObjectDisposedException)
        {
            _failure ??= new ConnectionResetException(failure.Message, failure);
        }

        Volatile.Write(ref _isPolling, false);
        OnReadable(hasEnded: false);
    }

    private void Wake() => Interlocked.Exchange(ref _waiter, null)?.SetResult();

    private void WakeOnPool() => ThreadPool.UnsafeQueueUserWorkItem(reader => reader.Wake(), this, preferLocal: false);
}

using System.Net.Sockets;
using Microsoft.AspNetCore.Connections;

namespace CacheGrid.Transport.Pipes;

/// <summary>Sends on the caller's thread, and goes on from the thread pool if the client makes it wait.</summary>
/// <param name="socket">A socket that does not block.</param>
/// <param name="connection">Aborted when a send fails or stalls.</param>
/// <param name="stalls">Limits the waits.</param>
/// <param name="holdsBudget">See <see cref="Port.HoldsBudget"/>.</param>
internal sealed class SocketSender(Socket socket, ConnectionContext connection, StallWatch stalls, bool holdsBudget) : IByteSender
{
    private const int LinuxTcpCork = 3;

    private bool _isCorked;

    // Other threads set these.
    private TaskCompletionSource? _waiter;
    private bool _isWaiting;
    private bool _mayWait = true;

    /// <summary>Whether a loop calls <see cref="Wake"/>. If not, the runtime's sockets do the waiting.</summary>
    public bool IsWatched { get; set; }

    /// <summary>The socket has room again, or has failed.</summary>
    public void Wake()
    {
        if (Volatile.Read(ref _waiter) is not null)
        {
            Interlocked.Exchange(ref _waiter, null)?.SetResult();
        }
    }

    public void StopWaiting()
    {
        Interlocked.Exchange(ref _mayWait, false);
        if (Volatile.Read(ref _isWaiting))
        {
            connection.Abort();
        }
    }

    public async ValueTask SendAsync(ReadOnlyMemory<byte> bytes, bool moreFollow)
    {
        try
        {
            Cork(_isCorked || moreFollow);
            long? waitingSince = null;
            while (!bytes.IsEmpty)
            {
                var send = IsWatched ? SendSomeAsync(bytes) : socket.SendAsync(bytes, SocketFlags.None);
                if (send.IsCompleted)
                {
                    bytes = bytes[send.Result..];
                    continue;
                }

                // A client that holds memory which others need must take whole blocks in time. For the rest, any progress will do.
                waitingSince = holdsBudget ? waitingSince ?? stalls.Now : stalls.Now;
                bytes = bytes[await WaitAsync(send.AsTask(), waitingSince.Value)..];
            }

            Cork(moreFollow);
        }
        catch (Exception gone) when (gone is SocketException or ObjectDisposedException)
        {
            connection.Abort();
        }
    }

    private async ValueTask<int> SendSomeAsync(ReadOnlyMemory<byte> bytes)
    {
        int sent;
        while ((sent = TrySend(bytes.Span)) == 0)
        {
            // The waiter is published before the second try, so new room is either found by it or wakes the waiter.
            var waiter = new TaskCompletionSource(TaskCreationOptions.RunContinuationsAsynchronously);
            Interlocked.Exchange(ref _waiter, waiter);
            if ((sent = TrySend(bytes.Span)) > 0)
            {
                break;
            }

            await waiter.Task;
        }

        return sent;
    }

    private int TrySend(ReadOnlySpan<byte> bytes)
    {
        var sent = socket.Send(bytes, SocketFlags.None, out var error);
        return error is SocketError.Success or SocketError.WouldBlock ? sent : throw new SocketException((int)error);
    }

    // Otherwise each block of a reply ends in a short packet, which costs the receiver about a tenth of its rate.
    private void Cork(bool isCorked)
    {
        if (isCorked != _isCorked && OperatingSystem.IsLinux())
        {
            _isCorked = isCorked;
            socket.SetRawSocketOption((int)ProtocolType.Tcp, LinuxTcpCork, BitConverter.GetBytes(isCorked ? 1 : 0));
        }
    }

    private async Task<int> WaitAsync(Task<int> send, long since)
    {
        Interlocked.Exchange(ref _isWaiting, true);
        var isSent = Volatile.Read(ref _mayWait) && await stalls.CompletesAsync(send, since, holdsBudget);
        Volatile.Write(ref _isWaiting, false);
        if (!isSent)
        {
            Reset();
        }

        return await send;
    }

    /// <summary>Closes so that the system also drops what it holds for this client.</summary>
    private void Reset()
    {
        try
        {
            socket.LingerState = new LingerOption(enable: true, seconds: 0);
        }
        finally
        {
            connection.Abort();
        }
    }
}

using System.Collections.Concurrent;
using System.ComponentModel;
using System.Diagnostics;
using System.Diagnostics.CodeAnalysis;
using System.Net.Sockets;
using CacheGrid.Transport;

namespace CacheGrid.Web.Transport;

/// <summary>
/// A thread that waits for its sockets to become readable. A request runs on it until it first has to wait, so a handler
/// that blocks or computes for long must yield first.
/// </summary>
[SuppressMessage("Design", "CA1001", Justification = "The thread disposes the queue as it ends.")]
internal sealed class ReadLoop
{
    /// <summary>Waking a thread costs the sender more than a hit costs here, so while requests come this close together the loop polls.</summary>
    private static readonly TimeSpan PollTime = TimeSpan.FromMicroseconds(Environment.ProcessorCount > 1 ? 50 : 0);

    private readonly Epoll _epoll = new();
    private readonly ConcurrentDictionary<int, SocketReader> _readers = new();
    private readonly Lock _closing = new();
    private int _lastToken;
    private volatile bool _isStopping;

    public ReadLoop(int number) => new Thread(Run) { Name = $"HTTP {number}", IsBackground = true }.UnsafeStart();

    /// <summary>Returns what <see cref="Forget"/> needs, or null if the system will watch no more files.</summary>
    public int? Watch(Socket socket, SocketReader reader)
    {
        // Not the file's number, which a new connection may get while an event of the old one is still to be handled.
        int token;
        do
        {
            token = Interlocked.Increment(ref _lastToken) & int.MaxValue;
        }
        while (!_readers.TryAdd(token, reader));

        try
        {
            _epoll.Add((int)socket.Handle, token, Epoll.Readable | Epoll.HungUp);
            return token;
        }
        catch (Win32Exception)
        {
            Forget(token);
            return null;
        }
    }

    /// <summary>Closing the socket takes it out of the system's queue.</summary>
    public void Forget(int token) => _readers.TryRemove(token, out _);

    public void Stop()
    {
        lock (_closing)
        {
            _isStopping = true;
            _epoll.Interrupt();
        }
    }

    private void Run()
    {
        var isBusy = false;
        while (!_isStopping)
        {
            var (idleSince, count) = (Stopwatch.GetTimestamp(), 0);
            while (count <= 0)
            {
                count = _epoll.Wait(block: !isBusy);
                isBusy = Stopwatch.GetElapsedTime(idleSince) < PollTime;
            }

            for (var index = 0; index < count; index++)
            {
                var (token, events) = _epoll.EventAt(index);
                if (_readers.TryGetValue(token, out var reader))
                {
                    reader.OnReadable(hasEnded: (events & (Epoll.HungUp | Epoll.Failed)) != 0);
                }
            }
        }

        lock (_closing)
        {
            _epoll.Dispose();
        }
    }
}

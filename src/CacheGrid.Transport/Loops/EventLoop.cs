using System.Collections.Concurrent;
using System.ComponentModel;
using System.Diagnostics;
using System.Net.Sockets;

namespace CacheGrid.Transport.Loops;

/// <summary>Hears from an <see cref="EventLoop"/>, on its thread, which it must not block.</summary>
internal interface ISocketWatcher
{
    /// <summary>Whether requests are answered on the loop's thread. If not, the loop leaves its core to the thread that does.</summary>
    bool RunsOnLoop { get; }

    /// <param name="events">The edges, as <see cref="Epoll"/> names them.</param>
    void OnReady(uint events);
}

/// <summary>
/// A thread that waits on sockets of any port and runs their watchers itself. The runtime's sockets hand each read to the
/// thread pool, and its switch to stop that is process-wide, so any blocking in Orleans or a driver would stall every socket.
/// </summary>
internal sealed class EventLoop : IDisposable
{
    /// <summary>50 microseconds. On one core the client could not run meanwhile, so there the loop never polls.</summary>
    private static readonly long PollTicks = Environment.ProcessorCount > 1 ? Stopwatch.Frequency / 20_000 : 0;

    private readonly Epoll _epoll = new();
    private readonly ConcurrentDictionary<int, ISocketWatcher> _watchers = new();
    private readonly ConcurrentQueue<IThreadPoolWorkItem> _posted = new();

    // Keeps other threads from using the queue's file numbers once they may have been given to other files.
    private readonly Lock _closing = new();
    private int _lastToken;
    private int _isAsleep;
    private bool _isBusy;
    private volatile bool _isStopping;

    public EventLoop(int number) => new Thread(Run) { Name = $"Event loop {number}", IsBackground = true }.UnsafeStart();

    /// <summary>The processor's own time, since a clock that stands still would keep the loop polling.</summary>
    private static long Now => Stopwatch.GetTimestamp();

    /// <summary>Returns what <see cref="Forget"/> needs, or null if no more files can be watched. Any thread may call it.</summary>
    public int? Watch(Socket socket, ISocketWatcher watcher)
    {
        lock (_closing)
        {
            if (_isStopping)
            {
                return null;
            }

            // Not the file's number, which a new connection may get while an event of the old one is still to be handled.
            do
            {
                _lastToken = (_lastToken + 1) & int.MaxValue;
            }
            while (!_watchers.TryAdd(_lastToken, watcher));

            try
            {
                _epoll.Add((int)socket.Handle, _lastToken, Epoll.Readable | Epoll.Writable | Epoll.HungUp);
                return _lastToken;
            }
            catch (Win32Exception)
            {
                Forget(_lastToken);
                return null;
            }
        }
    }

    /// <summary>Closing the socket takes it out of the system's queue.</summary>
    public void Forget(int token) => _watchers.TryRemove(token, out _);

    /// <summary>Runs the work on the loop's thread soon. Any thread may call it.</summary>
    public void Post(IThreadPoolWorkItem work)
    {
        _posted.Enqueue(work);
        if (Interlocked.Exchange(ref _isAsleep, 0) == 1)
        {
            Interrupt(stop: false);
        }
    }

    /// <summary>Call it after the loop's connections have closed. It does not wait, so the loop's own thread may call it.</summary>
    public void Dispose() => Interrupt(stop: true);

    private void Interrupt(bool stop)
    {
        lock (_closing)
        {
            if (!_isStopping)
            {
                _isStopping = stop;
                _epoll.Interrupt();
            }
        }
    }

    private void Run()
    {
        while (!_isStopping)
        {
            var count = WaitForEvents();
            var hasAnswered = RunWatchers(count) | RunPosted();
            _isBusy &= hasAnswered;
        }

        lock (_closing)
        {
            _epoll.Dispose();
        }
    }

    /// <summary>Returns whether any of them runs on the loop.</summary>
    private bool RunWatchers(int count)
    {
        var hasAnswered = false;
        for (var index = 0; index < count; index++)
        {
            var (token, events) = _epoll.EventAt(index);
            if (_watchers.TryGetValue(token, out var watcher))
            {
                hasAnswered |= watcher.RunsOnLoop;
                watcher.OnReady(events);
            }
        }

        return hasAnswered;
    }

    /// <summary>Runs only what has been posted so far, since a busy connection posts itself again. Returns whether there was any.</summary>
    private bool RunPosted()
    {
        if (_posted.IsEmpty)
        {
            return false;
        }

        for (var left = _posted.Count; left > 0 && _posted.TryDequeue(out var work); left--)
        {
            work.Execute();
        }

        return true;
    }

    /// <summary>
    /// Waking a sleeping thread costs its waker more than a request does. So while the gaps between requests are shorter
    /// than <see cref="PollTicks"/>, the loop polls through them. One longer gap ends that: a quiet node does not spin.
    /// </summary>
    private int WaitForEvents()
    {
        var until = Now + PollTicks;
        while (_isBusy && Now < until)
        {
            var found = _epoll.Wait(block: false);
            if (found > 0 || !_posted.IsEmpty)
            {
                return found;
            }
        }

        // Announced before the queue is looked at, so that a post is either seen here or interrupts the wait.
        Interlocked.Exchange(ref _isAsleep, 1);
        var count = _epoll.Wait(block: _posted.IsEmpty);
        Volatile.Write(ref _isAsleep, 0);
        _isBusy = Now < until;
        return count;
    }
}

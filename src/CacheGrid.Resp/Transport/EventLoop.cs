using System.Collections.Concurrent;
using System.ComponentModel;
using System.Diagnostics;
using CacheGrid.Resp.Sessions;
using CacheGrid.Transport;

namespace CacheGrid.Resp.Transport;

/// <summary>
/// A thread that waits on its own sockets and answers them itself. The runtime's sockets hand each read to the thread
/// pool, and its switch to stop that is process-wide, which would put Kestrel's and Orleans' work on those threads too.
/// </summary>
internal sealed class EventLoop : IDisposable
{
    /// <summary>50 microseconds. On one core the client could not run meanwhile, so there the loop never polls.</summary>
    private static readonly long SpinTicks = Environment.ProcessorCount > 1 ? Stopwatch.Frequency / 20_000 : 0;

    private readonly Epoll _epoll = new();
    private readonly ConcurrentQueue<EpollChannel> _posted = new();
    private readonly List<EpollChannel?> _channels = [];
    private readonly Stack<int> _freeSlots = [];
    private readonly Thread _thread;
    private int _isAsleep;
    private bool _isBusy;
    private volatile bool _isStopping;

    public EventLoop(int number)
    {
        _thread = new Thread(Run) { Name = $"RESP {number}", IsBackground = true };
        _thread.UnsafeStart();
    }

    /// <summary>Runs the channel's connection soon, and starts watching the channel if it is new. Any thread may call it.</summary>
    public void Post(EpollChannel channel)
    {
        _posted.Enqueue(channel);
        if (Interlocked.Exchange(ref _isAsleep, 0) == 1)
        {
            _epoll.Interrupt();
        }
    }

    /// <summary>For the loop's own thread.</summary>
    public void Remove(EpollChannel channel)
    {
        _epoll.Remove(channel.File);
        _channels[channel.Slot] = null;
        _freeSlots.Push(channel.Slot);
    }

    /// <summary>Call it after the loop's connections have closed.</summary>
    public void Dispose()
    {
        _isStopping = true;
        _epoll.Interrupt();
        _thread.Join();
        _epoll.Dispose();
    }

    private void Run()
    {
        using var scratch = new Scratch();
        while (!_isStopping)
        {
            RunTurn(scratch);
        }
    }

    private void RunTurn(Scratch scratch)
    {
        var count = WaitForEvents();
        for (var index = 0; index < count; index++)
        {
            var (slot, events) = _epoll.EventAt(index);
            if (slot != Epoll.InterruptToken && _channels[slot] is { } channel)
            {
                channel.Note(events);
                channel.Connection.RunTurn(scratch);
            }
        }

        // Only those posted so far, since a busy connection posts itself again.
        for (var left = _posted.IsEmpty ? 0 : _posted.Count; left > 0 && _posted.TryDequeue(out var channel); left--)
        {
            if (channel.Slot < 0)
            {
                Add(channel);
            }

            channel.TakePost();
            channel.Connection.RunTurn(scratch);
        }
    }

    /// <summary>
    /// Waking a sleeping thread costs its waker more than a request does. So while the gaps between events are shorter
    /// than <see cref="SpinTicks"/>, the loop polls through them. One longer gap ends that: a quiet node does not spin.
    /// </summary>
    private int WaitForEvents()
    {
        var until = Stopwatch.GetTimestamp() + SpinTicks;
        while (_isBusy && Stopwatch.GetTimestamp() < until)
        {
            if (_epoll.Wait(block: false) is var found && (found > 0 || !_posted.IsEmpty))
            {
                return found;
            }
        }

        // Announced before the queue is looked at, so that a post is either seen here or interrupts the wait.
        Interlocked.Exchange(ref _isAsleep, 1);
        var count = _epoll.Wait(block: _posted.IsEmpty);
        Volatile.Write(ref _isAsleep, 0);
        _isBusy = Stopwatch.GetTimestamp() < until;
        return count;
    }

    private void Add(EpollChannel channel)
    {
        if (!_freeSlots.TryPop(out var slot))
        {
            slot = _channels.Count;
            _channels.Add(null);
        }

        (_channels[slot], channel.Slot) = (channel, slot);
        try
        {
            _epoll.Add(channel.File, slot, Epoll.Readable | Epoll.Writable | Epoll.HungUp);
        }
        catch (Win32Exception)
        {
            channel.Note(Epoll.Failed);
        }
    }
}

using System.Net.Sockets;
using System.Runtime.InteropServices;
using CacheGrid.Platform;
using CacheGrid.Transport.Loops;

namespace CacheGrid.Transport.Channels;

/// <summary>
/// A Linux socket that an <see cref="EventLoop"/> serves. It remembers the last edges, so a request costs one read and
/// one write: a short read has emptied the socket, and needs no second call to prove it.
/// </summary>
internal sealed unsafe partial class EpollChannel(Socket socket, EventLoop loop, Port port, DroppedWork dropped)
    : IChannel, ISocketWatcher, IThreadPoolWorkItem
{
    private const int DontWait = 0x40;
    private const int NoSignal = 0x4000;
    private const int TryAgain = 11;

    private readonly int _file = (int)socket.Handle;
    private IChannelHandler _handler = null!;
    private int? _token;
    private bool _isReadable;
    private bool _isWritable = true;
    private bool _hasHungUp;
    private bool _hasEndedSending;
    private bool _isPosted;

    public int HeldBytes => 0;

    public bool IsBroken { get; private set; }

    public EventLoop Loop => loop;

    public bool RunsOnLoop => true;

    public void Start(IChannelHandler handler)
    {
        _handler = handler;
        Wake();
    }

    public void OnReady(uint events)
    {
        _hasHungUp |= (events & Epoll.HungUp) != 0;
        _isReadable |= (events & (Epoll.Readable | Epoll.HungUp)) != 0;
        _isWritable |= (events & Epoll.Writable) != 0;
        IsBroken |= (events & Epoll.Failed) != 0;
        _handler.RunTurn();
    }

    public int Receive(Span<byte> buffer)
    {
        if (!_isReadable)
        {
            return 0;
        }

        fixed (byte* start = buffer)
        {
            var received = (int)Receive(_file, start, (nuint)buffer.Length, DontWait);

            // The end of the input may have come with its last bytes, and then brings no edge of its own.
            _isReadable = received == buffer.Length || _hasHungUp;
            return received > 0 ? received : received == 0 ? IChannel.Ended : ResultOfFailure();
        }
    }

    public int Send(ReadOnlySpan<byte> bytes)
    {
        if (!_isWritable)
        {
            return 0;
        }

        fixed (byte* start = bytes)
        {
            var sent = (int)Send(_file, start, (nuint)bytes.Length, DontWait | NoSignal);
            _isWritable = sent >= 0;
            return sent >= 0 ? sent : ResultOfFailure();
        }
    }

    public bool TryEndSending()
    {
        if (!_hasEndedSending)
        {
            _hasEndedSending = true;
            _ = Shutdown(_file, (int)SocketShutdown.Send);
        }

        return true;
    }

    /// <summary>Posts it at most once at a time, or a busy connection would take ever more turns.</summary>
    public void Wake()
    {
        if (!Interlocked.Exchange(ref _isPosted, true))
        {
            loop.Post(this);
        }
    }

    /// <summary>The turn that answers a post. The first also starts the watch.</summary>
    public void Execute()
    {
        // Cleared before the turn, so that a wake during it is not lost.
        Interlocked.Exchange(ref _isPosted, false);
        if (_token is null && !IsBroken && (_token = loop.Watch(socket, this)) is null)
        {
            IsBroken = true;
            dropped.Report("connection", $"The system will watch no more sockets of the {port.Name} port.");
        }

        _handler.RunTurn();
    }

    public void Dispose()
    {
        if (_token is { } token)
        {
            loop.Forget(token);
        }

        socket.Dispose();
        port.Connections.Leave();
    }

    private static int ResultOfFailure() => Marshal.GetLastPInvokeError() == TryAgain ? 0 : IChannel.Ended;

    [LibraryImport("libc", EntryPoint = "recv", SetLastError = true)]
    private static partial nint Receive(int file, byte* buffer, nuint length, int flags);

    [LibraryImport("libc", EntryPoint = "send", SetLastError = true)]
    private static partial nint Send(int file, byte* bytes, nuint length, int flags);

    [LibraryImport("libc", EntryPoint = "shutdown")]
    private static partial int Shutdown(int file, int how);
}

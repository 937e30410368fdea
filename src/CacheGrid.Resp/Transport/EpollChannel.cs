using System.Net.Sockets;
using System.Runtime.InteropServices;
using CacheGrid.Transport;

namespace CacheGrid.Resp.Transport;

/// <summary>
/// A Linux socket that an <see cref="EventLoop"/> serves. It remembers the last edges, so a request costs one read and
/// one write: a short read has emptied the socket, and needs no second call to prove it.
/// </summary>
internal sealed unsafe partial class EpollChannel(Socket socket, EventLoop loop) : IChannel
{
    private const int DontWait = 0x40;
    private const int NoSignal = 0x4000;
    private const int TryAgain = 11;

    private bool _isReadable;
    private bool _isWritable = true;
    private bool _hasHungUp;
    private bool _hasEndedSending;
    private bool _isPosted;

    public int File { get; } = (int)socket.Handle;

    public Connection Connection { get; private set; } = null!;

    /// <summary>Its place in its loop, or -1 before the loop has seen it.</summary>
    public int Slot { get; set; } = -1;

    public int HeldBytes => 0;

    public bool IsBroken { get; private set; }

    public void Start(Connection connection)
    {
        Connection = connection;
        Wake();
    }

    public void Note(uint events)
    {
        _hasHungUp |= (events & Epoll.HungUp) != 0;
        _isReadable |= (events & (Epoll.Readable | Epoll.HungUp)) != 0;
        _isWritable |= (events & Epoll.Writable) != 0;
        IsBroken |= (events & Epoll.Failed) != 0;
    }

    public int Receive(Span<byte> buffer)
    {
        if (!_isReadable)
        {
            return 0;
        }

        fixed (byte* start = buffer)
        {
            var received = (int)Receive(File, start, (nuint)buffer.Length, DontWait);

            // The end of the input may have come with its last bytes, and then brings no edge of its own.
            _isReadable = received == buffer.Length || _hasHungUp;
            return received > 0 ? received : received < 0 && Marshal.GetLastPInvokeError() == TryAgain ? 0 : IChannel.Ended;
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
            var sent = (int)Send(File, start, (nuint)bytes.Length, DontWait | NoSignal);
            _isWritable = sent >= 0;
            return sent >= 0 ? sent : Marshal.GetLastPInvokeError() == TryAgain ? 0 : IChannel.Ended;
        }
    }

    public bool TryEndSending()
    {
        if (!_hasEndedSending)
        {
            _hasEndedSending = true;
            _ = Shutdown(File, (int)SocketShutdown.Send);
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

    /// <summary>Call it before the turn that answers a post, so that a later wake is not lost.</summary>
    public void TakePost() => Interlocked.Exchange(ref _isPosted, false);

    public void Dispose()
    {
        loop.Remove(this);
        socket.Dispose();
    }

    [LibraryImport("libc", EntryPoint = "recv", SetLastError = true)]
    private static partial nint Receive(int file, byte* buffer, nuint length, int flags);

    [LibraryImport("libc", EntryPoint = "send", SetLastError = true)]
    private static partial nint Send(int file, byte* bytes, nuint length, int flags);

    [LibraryImport("libc", EntryPoint = "shutdown")]
    private static partial int Shutdown(int file, int how);
}

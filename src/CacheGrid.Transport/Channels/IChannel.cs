using CacheGrid.Transport.Loops;

namespace CacheGrid.Transport.Channels;

/// <summary>The protocol's side of a channel.</summary>
internal interface IChannelHandler
{
    /// <summary>The most that the channel may copy of what it is given to send.</summary>
    int MaxCopiedBytes { get; }

    /// <summary>Does all that can be done without waiting. It must not throw.</summary>
    void RunTurn();
}

/// <summary>A client's socket. No call blocks: when one can make progress again, the channel runs its handler.</summary>
internal interface IChannel : IDisposable
{
    /// <summary>
    /// From <see cref="Receive"/>: the client has sent all that it will. From <see cref="Send"/>: it can be sent no more.
    /// </summary>
    const int Ended = -1;

    /// <summary>The memory of the channel's own buffers.</summary>
    int HeldBytes { get; }

    /// <summary>The socket has failed, so there is no one to reply to.</summary>
    bool IsBroken { get; }

    /// <summary>The loop that runs every turn, or null if they run on the thread pool.</summary>
    EventLoop? Loop { get; }

    /// <summary>Starts running the handler, on one thread at a time.</summary>
    void Start(IChannelHandler handler);

    /// <summary>How many bytes were read: 0 if none are there yet.</summary>
    int Receive(Span<byte> buffer);

    /// <summary>How many bytes were taken: 0 if there is no room yet.</summary>
    int Send(ReadOnlySpan<byte> bytes);

    /// <summary>Tells the client that nothing follows. False if earlier bytes must go out first.</summary>
    bool TryEndSending();

    /// <summary>Runs the handler again soon. Any thread may call it.</summary>
    void Wake();
}

using CacheGrid.Resp.Memory;
using CacheGrid.Resp.Requests;
using CacheGrid.Resp.Sessions;
using CacheGrid.Transport.Channels;

namespace CacheGrid.Resp.Connections;

/// <summary>Moves bytes between a channel and its session: read, run every whole request, send once.</summary>
internal sealed class Connection(IChannel channel, Session session, ScratchPool scratches, ConnectionSet set) : IChannelHandler
{
    /// <summary>After this many reads a connection lets the others of its thread run.</summary>
    private const int RoundsPerTurn = 8;

    /// <summary>How much unanswered input is taken from a client that does not read its replies.</summary>
    private const int MaxReadAhead = 32 << 20;

    private readonly SessionRunner _runner = new(session);
    private readonly Scratch? _loopScratch = channel.Loop is { } loop ? scratches.Of(loop) : null;
    private Task? _watched;
    private bool _inputEnded;
    private bool _isClosed;
    private volatile bool _isDropped;

    public Session Session => session;

    public int MaxCopiedBytes => session.Step;

    /// <summary>Bytes read and sent so far.</summary>
    public long MovedBytes { get; private set; }

    /// <summary>As of the end of its last turn.</summary>
    public ConnectionState State { get; private set; }

    /// <summary>Closes the connection without further replies. Any thread may call it.</summary>
    public void Drop()
    {
        _isDropped = true;
        channel.Wake();
    }

    public void RunTurn()
    {
        if (_isClosed)
        {
            return;
        }

        var scratch = _loopScratch ?? scratches.Rent();
        _isClosed = !TryRun(scratch);
        if (_isClosed)
        {
            session.Dispose();
        }

        if (_loopScratch is null)
        {
            scratches.Return(scratch);
        }

        if (_isClosed)
        {
            channel.Dispose();
            set.Remove(this);
        }
    }

    /// <summary>False when the connection is over.</summary>
    private bool TryRun(Scratch scratch)
    {
        try
        {
            return !_isDropped && !channel.IsBroken && Exchange(scratch) && KeepLeftovers();
        }
        catch (Exception fault)
        {
            // The thread serves other clients, so a fault ends only this one.
            scratch.Batch.Clear();
            set.ReportFault(fault);
            return false;
        }
    }

    private bool Exchange(Scratch scratch)
    {
        for (var round = 0; round < RoundsPerTurn; round++)
        {
            session.Input.Borrow(scratch.Input);
            session.Output.Borrow(scratch.Output);
            if (session.Input.Length == 0 && State == ConnectionState.AwaitsInput)
            {
                Receive(session.Node.Budget.Step);
            }

            var state = _runner.Run(scratch, AllowedBacklog());
            if (!TrySend())
            {
                return false;
            }

            var isSent = session.Output.Length == 0;
            State = isSent ? ConnectionState.AwaitsInput : ConnectionState.AwaitsReader;
            switch (state)
            {
                case SessionState.NeedsInput when !Receive(session.Step):
                    return !(_inputEnded && isSent && channel.TryEndSending());
                case SessionState.NeedsFlush when !isSent && !ReadAhead():
                    return true;
                case SessionState.Waiting:
                    WakeAfter(session.Awaited!);
                    return true;
                case SessionState.Finished:
                    return Linger(isSent);
            }
        }

        channel.Wake();
        return true;
    }

    /// <summary>
    /// Many clients write a whole pipeline before they read, so refusing their input would stall both sides for good.
    /// Either the input or the replies must pile up, and the session runs only while its replies are the smaller pile.
    /// </summary>
    private int AllowedBacklog()
    {
        var backlog = session.Output.Length;
        var isSmallerPile = backlog > 0 && backlog < session.Input.Length;
        return isSmallerPile && session.Account.TryHold(session.HeldBytes + session.Step) ? backlog : 0;
    }

    private bool ReadAhead()
    {
        if (session.Input.Length < MaxReadAhead && session.Account.TryHold(session.HeldBytes + session.Step))
        {
            return Receive(session.Step);
        }

        State = ConnectionState.Throttled;
        return false;
    }

    private bool Receive(int step)
    {
        if (_inputEnded)
        {
            return false;
        }

        // A large value has its room promised, so it is read in larger pieces.
        var length = (int)Math.Clamp(session.PromisedBytes, step, 1 << 20);
        var received = channel.Receive(session.Input.GetSpan(length)[..length]);
        _inputEnded = received == IChannel.Ended;
        if (received <= 0)
        {
            return false;
        }

        session.Input.Advance(received);
        MovedBytes += received;
        return true;
    }

    private bool TrySend()
    {
        var sent = 1;
        while (session.Output.Length > 0 && (sent = channel.Send(session.Output.Span)) > 0)
        {
            session.Output.Consume(sent);
            MovedBytes += sent;
        }

        return sent != IChannel.Ended;
    }

    private void WakeAfter(Task task)
    {
        State = ConnectionState.AwaitsNode;
        if (_watched != task)
        {
            _watched = task;
            task.ConfigureAwait(false).GetAwaiter().UnsafeOnCompleted(channel.Wake);
        }
    }

    /// <summary>
    /// Closing a socket with unread input resets it, which can cost the client the error it is owed. So input is read and dropped for a
    /// while.
    /// </summary>
    private bool Linger(bool isSent)
    {
        var isDone = isSent && channel.TryEndSending();
        State = isDone ? ConnectionState.Lingering : ConnectionState.AwaitsReader;
        for (var round = 0; round < RoundsPerTurn; round++)
        {
            session.Input.Consume(session.Input.Length);
            if (!Receive(BufferBudget.RoomyStep))
            {
                return !(isDone && _inputEnded);
            }
        }

        session.Input.Consume(session.Input.Length);
        channel.Wake();
        return true;
    }

    private bool KeepLeftovers()
    {
        // A finished task would keep its values alive.
        _watched = State == ConnectionState.AwaitsNode ? _watched : null;
        session.KeepLeftovers();
        if (session.Account.Settle(session.HeldBytes + channel.HeldBytes))
        {
            return true;
        }

        set.ReportEviction();
        return false;
    }
}

internal enum ConnectionState
{
    AwaitsInput,

    /// <summary>The client has not taken its replies.</summary>
    AwaitsReader,

    /// <summary>The same, and no more of its input is read until it does.</summary>
    Throttled,

    /// <summary>The delay is the node's, not the client's.</summary>
    AwaitsNode,

    /// <summary>All is sent, and the client has yet to close its side.</summary>
    Lingering,
}

using CacheGrid.Resp.Memory;
using CacheGrid.Resp.Protocol;

namespace CacheGrid.Resp.Sessions;

/// <summary>
/// The commands between <c>MULTI</c> and <c>EXEC</c>. They are kept as RESP, and run by reading them in place of the input.
/// </summary>
internal sealed class Transaction : IDisposable
{
    private const int FramingBytes = 16;

    private static readonly string TooLarge =
        $"ERR transaction too large: the limit is {RequestLimits.MaxRequestBytes} bytes for all its commands";

    private int _count;
    private bool _isAborted;

    public ByteQueue Queue { get; } = new();

    public bool IsQueueing { get; private set; }

    public bool IsRunning { get; private set; }

    public void Begin() => IsQueueing = true;

    /// <summary>False, with nothing done, if the session must wait for memory first.</summary>
    public bool TryEnqueue(Session session, in RespRequest request, bool isWrite)
    {
        var bytes = FramingBytes;
        for (var index = 0; index < request.Count; index++)
        {
            bytes += request[index].Length + FramingBytes;
        }

        if (Queue.Length + bytes > RequestLimits.MaxRequestBytes)
        {
            Reject(session.Reply, TooLarge);
            return true;
        }

        // An aborted transaction will not run, so its commands need no room.
        if (!_isAborted)
        {
            if (!session.Account.TryHold(session.HeldBytes + bytes))
            {
                var isRefused = session.TakeRefusal();
                if (isRefused)
                {
                    Reject(session.Reply, Errors.NoRoom);
                }

                return isRefused;
            }

            if (isWrite && request.Count > 1)
            {
                // The request is in the input and in the queue for a moment.
                session.CountIntake(request[1], 2L * bytes);
            }

            Append(request);
        }

        session.Reply.Status("QUEUED");
        return true;
    }

    /// <summary>Replies to an <c>EXEC</c> that was refused outright, which ends the transaction.</summary>
    public void RejectExec(ReplyWriter reply, string error)
    {
        Reset();
        var cause = error.StartsWith("ERR ", StringComparison.Ordinal) ? error[4..] : error;
        reply.Error($"EXECABORT Transaction discarded because of: {cause}");
    }

    /// <summary>Replies to any other request that was refused outright. A transaction under way then will not run.</summary>
    public void Reject(ReplyWriter reply, string error)
    {
        if (IsQueueing)
        {
            _isAborted = true;
            Queue.Dispose();
        }

        reply.Error(error);
    }

    public void Execute(ReplyWriter reply)
    {
        if (_isAborted)
        {
            reply.Error("EXECABORT Transaction discarded because of previous errors.");
            Reset();
            return;
        }

        reply.Array(_count);
        (IsQueueing, IsRunning) = (false, _count > 0);
    }

    public void Reset()
    {
        (IsQueueing, IsRunning, _isAborted, _count) = (false, false, false, 0);
        Queue.Dispose();
    }

    public void Dispose() => Reset();

    private void Append(in RespRequest request)
    {
        var writer = new ReplyWriter(Queue);
        writer.Array(request.Count);
        for (var index = 0; index < request.Count; index++)
        {
            writer.Bulk(request[index]);
        }

        _count++;
    }
}

using CacheGrid.Resp.Sessions;

namespace CacheGrid.Resp.Requests;

/// <summary>
/// Answers as much of a session's input as it can, and says what it needs to go on. It sees no socket and never blocks,
/// and one thread runs it at a time.
/// </summary>
internal sealed class SessionRunner(Session session)
{
    private readonly RequestLoop _requests = new(session);

    /// <param name="scratch">The calling thread's.</param>
    /// <param name="backlog">How many bytes of the output not to count against the step that it may grow by.</param>
    public SessionState Run(Scratch scratch, int backlog = 0)
    {
        session.BeginTurn(scratch.Batch, backlog);
        while (session.TryResume())
        {
            if (session.IsFinished)
            {
                return SessionState.Finished;
            }

            var progress = session.OwesReply ? FinishReply() : _requests.RunSome(scratch);
            if (scratch.Batch.IsOpen)
            {
                session.ReplyLater(scratch.Batch.Dispatch(session));
            }
            else if (progress == Progress.NeedsInput)
            {
                return SessionState.NeedsInput;
            }
            else if (progress == Progress.Blocked && session.Awaited is null)
            {
                // Sending frees memory, so it comes before waiting for any.
                if (session.Output.Length > 0)
                {
                    return SessionState.NeedsFlush;
                }

                session.WaitForRoom();
            }
        }

        return SessionState.Waiting;
    }

    private Progress FinishReply() => session.TryFinishReply() ? Progress.Made : Progress.Blocked;
}

internal enum Progress
{
    Made,
    NeedsInput,

    /// <summary>By an open batch, a task, unsent replies or a lack of memory: the first of these that there is.</summary>
    Blocked,
}

using CacheGrid.Engine;
using CacheGrid.Resp.Commands;
using CacheGrid.Resp.Memory;
using CacheGrid.Resp.Protocol;
using CacheGrid.Site.Access;

namespace CacheGrid.Resp.Sessions;

/// <summary>
/// One client's conversation, without its socket: bytes go into <see cref="Input"/>, <see cref="Run"/> answers as much as
/// it can into <see cref="Output"/> and says what it needs to go on. It never blocks, and one thread runs it at a time.
/// </summary>
internal sealed class Session : IDisposable
{
    private readonly RequestLoop _requests;
    private IntakeAccount _intake;
    private IUnfinishedReply? _unfinished;
    private CancellationTokenSource? _closing;
    private int _outputLimit;

    public Session(RespNode node, long id)
    {
        (Node, Id, Caller) = (node, id, node.Access.Anonymous);
        Account = new BufferAccount(node.Budget);
        _intake = new IntakeAccount(node.Cache);
        Reply = new ReplyWriter(Output);
        Operations = new OperationRunner(this);
        _requests = new RequestLoop(this);
    }

    public RespNode Node { get; }

    public long Id { get; }

    public ByteQueue Input { get; } = new();

    public ByteQueue Output { get; } = new();

    public ReplyWriter Reply { get; }

    public BufferAccount Account { get; }

    public OperationRunner Operations { get; }

    public Transaction Transaction { get; } = new();

    /// <summary>Null until the client has given a token that the node asks for.</summary>
    public Caller? Caller { get; set; }

    public string? ClientName { get; set; }

    /// <summary>The argument at which a command of many names stopped, or 0.</summary>
    public int ResumeAt { get; set; }

    /// <summary>Set while the state is <see cref="SessionState.Waiting"/>.</summary>
    public Task? Awaited { get; private set; }

    public bool IsFinished { get; private set; }

    /// <summary>How much may be read or replied in this run without asking <see cref="Account"/>.</summary>
    public int Step { get; private set; } = BufferBudget.RoomyStep;

    /// <summary>Enough replies have piled up that they should be sent before more are made.</summary>
    public bool IsOutputFull => Output.Length >= _outputLimit;

    /// <summary>Memory claimed for the part of a request that has not arrived yet.</summary>
    public long PromisedBytes => _requests.PromisedBytes;

    public long HeldBytes => Input.Footprint + PromisedBytes + Output.Footprint + Transaction.Queue.Footprint + (_unfinished?.HeldBytes ?? 0);

    /// <param name="scratch">The calling thread's.</param>
    /// <param name="backlog">How many bytes of <see cref="Output"/> not to count against the step that it may grow by.</param>
    public SessionState Run(Scratch scratch, int backlog = 0)
    {
        Step = Node.Budget.Step;
        _outputLimit = backlog + Step;
        Operations.Batch = scratch.Batch;
        while (Awaited is not { IsCompleted: false })
        {
            Awaited = null;
            if (Account.IsWaiting)
            {
                Account.EndWait();
            }

            if (IsFinished)
            {
                return SessionState.Finished;
            }

            var progress = _unfinished is null ? _requests.RunSome(scratch) : FinishReply();
            if (scratch.Batch.IsOpen)
            {
                _unfinished = scratch.Batch.Dispatch(this);
            }
            else if (progress == Progress.NeedsInput)
            {
                return SessionState.NeedsInput;
            }
            else if (progress == Progress.Blocked && Awaited is null)
            {
                // Sending frees memory, so it comes before waiting for any.
                if (Output.Length > 0)
                {
                    return SessionState.NeedsFlush;
                }

                Awaited = Account.Wait(HeldBytes, (_closing ??= new()).Token);
            }
        }

        return SessionState.Waiting;
    }

    /// <summary>Ends a command whose reply comes later.</summary>
    public void ReplyLater(IUnfinishedReply reply) => _unfinished = reply;

    /// <summary>Ends a command whose reply is written once the task has its result.</summary>
    public void ReplyLater<T>(Task<T> task, Action<T> write) => _unfinished = new TaskReply<T>(task, write);

    /// <summary>If not, the session waits for the task.</summary>
    public bool HasCompleted(Task task)
    {
        Awaited = task.IsCompleted ? null : task;
        return Awaited is null;
    }

    /// <summary>Whether this many more bytes may be held now. If not, stop and try again, unless <see cref="TakeRefusal"/>.</summary>
    public bool HasRoomFor(long bytes) => bytes <= Step || (!Operations.Batch.IsOpen && Account.TryHold(HeldBytes + bytes, forReply: true));

    /// <summary>
    /// Tells the node's <see cref="Intake"/> what a request takes beside the transaction's queue. That may evict,
    /// so only a write that the client may make counts.
    /// </summary>
    public void CountIntake(ReadOnlySpan<byte> command, ReadOnlySpan<byte> name, long bytes)
    {
        bytes += Transaction.Queue.Footprint;
        if (bytes >= IntakeAccount.StepBytes
            && CommandTable.At(CommandTable.Find(command)).Is(CommandTraits.Write)
            && Caller is { IsRevoked: false } caller
            && caller.CanWrite(name))
        {
            _intake.RaiseTo(bytes, name);
        }
    }

    /// <summary>Gives up the memory that the next turn does not need.</summary>
    public void KeepLeftovers()
    {
        Input.Keep();
        Output.Keep();
        _intake.LowerTo(Input.Footprint + Transaction.Queue.Footprint);
    }

    /// <summary>Whether waiting for room has been tried and has failed, so that the request must get an error.</summary>
    public bool TakeRefusal()
    {
        var refused = Account.WasRefused;
        Account.WasRefused = false;
        return refused;
    }

    /// <summary>Runs no more requests. Replies so far are still sent.</summary>
    public void Finish() => IsFinished = true;

    public void Dispose()
    {
        _unfinished = null;
        _closing?.Cancel();
        _closing?.Dispose();
        Input.Dispose();
        Output.Dispose();
        Transaction.Dispose();
        _intake.LowerTo(0);
        Account.Close();
    }

    private Progress FinishReply()
    {
        var reply = _unfinished!;
        if (!reply.TryFinish(this))
        {
            return Progress.Blocked;
        }

        // A reply may have left another in its place.
        _unfinished = _unfinished == reply ? null : _unfinished;
        return Progress.Made;
    }
}

internal enum Progress
{
    Made,
    NeedsInput,

    /// <summary>By an open batch, a task, unsent replies or a lack of memory: the first of these that there is.</summary>
    Blocked,
}

using CacheGrid.Engine;
using CacheGrid.Resp.Memory;
using CacheGrid.Resp.Protocol;
using CacheGrid.Site.Access;

namespace CacheGrid.Resp.Sessions;

/// <summary>
/// One client's conversation as its commands see it, without a socket: requests in <see cref="Input"/>, replies in
/// <see cref="Output"/>, its rights, its memory and what it waits for. One thread uses it at a time.
/// </summary>
internal sealed class Session : IDisposable
{
    private IntakeAccount _intake;
    private IUnfinishedReply? _unfinished;
    private CancellationTokenSource? _closing;
    private int _outputLimit;

    public Session(RespNode node, long id)
    {
        (Node, Id, Caller) = (node, id, node.Access.Anonymous);
        Account = new BufferAccount(node.Budget);
        _intake = new IntakeAccount(node.Store);
        Reply = new ReplyWriter(Output);
        Cache = new SessionCache(this);
    }

    public RespNode Node { get; }

    public long Id { get; }

    public ByteQueue Input { get; } = new();

    public ByteQueue Output { get; } = new();

    public ReplyWriter Reply { get; }

    public BufferAccount Account { get; }

    public SessionCache Cache { get; }

    public Transaction Transaction { get; } = new();

    /// <summary>Null until the client has given a token that the node asks for.</summary>
    public Caller? Caller { get; set; }

    public string? ClientName { get; set; }

    /// <summary>The argument at which a command of many names stopped, or 0.</summary>
    public int ResumeAt { get; set; }

    /// <summary>What the session waits for: another node, an origin, or memory.</summary>
    public Task? Awaited { get; private set; }

    public bool IsFinished { get; private set; }

    /// <summary>How much may be read or replied in this run without asking <see cref="Account"/>.</summary>
    public int Step { get; private set; } = BufferBudget.RoomyStep;

    /// <summary>Enough replies have piled up that they should be sent before more are made.</summary>
    public bool IsOutputFull => Output.Length >= _outputLimit;

    /// <summary>The length that <see cref="Input"/> has been given room to reach, or 0.</summary>
    public long ClaimedInput { get; set; }

    /// <summary>Memory claimed for the part of a request that has not arrived yet.</summary>
    public long PromisedBytes => Math.Max(0, ClaimedInput - Input.Length);

    public long HeldBytes =>
        Input.Footprint + PromisedBytes + Output.Footprint + Transaction.Queue.Footprint + (_unfinished?.HeldBytes ?? 0);

    /// <summary>No other request may run until <see cref="TryFinishReply"/> has succeeded.</summary>
    public bool OwesReply => _unfinished is not null;

    /// <param name="batch">The running thread's.</param>
    /// <param name="backlog">How many bytes of <see cref="Output"/> not to count against the step that it may grow by.</param>
    public void BeginTurn(BatchBuilder batch, int backlog)
    {
        Step = Node.Budget.Step;
        _outputLimit = backlog + Step;
        Cache.Batch = batch;
    }

    /// <summary>False while <see cref="Awaited"/> is under way.</summary>
    public bool TryResume()
    {
        if (Awaited is { IsCompleted: false })
        {
            return false;
        }

        Awaited = null;
        if (Account.IsWaiting)
        {
            Account.EndWait();
        }

        return true;
    }

    /// <summary>Waits for the memory that was last refused.</summary>
    public void WaitForRoom() => Awaited = Account.Wait(HeldBytes, (_closing ??= new()).Token);

    public bool TryFinishReply()
    {
        var reply = _unfinished!;
        if (!reply.TryFinish(this))
        {
            return false;
        }

        // A reply may have left another in its place.
        _unfinished = _unfinished == reply ? null : _unfinished;
        return true;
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
    public bool HasRoomFor(long bytes) => bytes <= Step || (!Cache.Batch.IsOpen && Account.TryHold(HeldBytes + bytes, forReply: true));

    /// <summary>
    /// Tells the node's <see cref="IntakeAccount"/> what a write takes beside the transaction's queue. That may evict,
    /// so it counts only if the client may make the write.
    /// </summary>
    public void CountIntake(ReadOnlySpan<byte> name, long bytes)
    {
        bytes += Transaction.Queue.Footprint;
        if (bytes >= IntakeAccount.StepBytes && Caller is { IsRevoked: false } caller && caller.CanWrite(name))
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
}

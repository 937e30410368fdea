using CacheGrid.Transport;

namespace CacheGrid.Resp.Memory;

/// <summary>
/// One connection's part of the <see cref="BufferBudget"/>. Only the thread that runs the connection changes it.
/// Amounts are capped at the budget's capacity: whoever has all of it is alone, and may go beyond it to finish one request.
/// </summary>
internal sealed class BufferAccount(BufferBudget budget)
{
    /// <summary>A step each of input and replies, a value that ends the replies, and a batch for other nodes.</summary>
    private const int FreeSteps = 4;

    private long _reserved;
    private long _unreserved;
    private long _wanted;
    private long _ceiling = TransferBudget.Capacity;
    private long _awaited;
    private Task<bool>? _waiting;

    public BufferBudget Budget => budget;

    /// <summary>What the connection held at the end of its last turn.</summary>
    public long HeldBytes { get; private set; }

    /// <summary>The last wait ended with no room, so the request that waited must be refused.</summary>
    public bool WasRefused { get; set; }

    public bool IsWaiting => _waiting is not null;

    /// <summary>Whether the connection may hold this much in all. If not, <see cref="Wait"/> can wait until it may.</summary>
    /// <param name="bytes">What it holds and what it wants.</param>
    /// <param name="forReply">Replies borrow no room from the cache, so large ones stop at a lower ceiling.</param>
    public bool TryHold(long bytes, bool forReply = false)
    {
        _wanted = Math.Min(bytes, TransferBudget.Capacity);
        _ceiling = forReply ? TransferBudget.CeilingFor(_wanted) : TransferBudget.Capacity;
        return _wanted <= _reserved + (FreeSteps * budget.Step) || TryReserve(_wanted, _ceiling);
    }

    /// <summary>Like <see cref="TryHold"/>, but never as an unreserved holding.</summary>
    public bool TryReserve(long bytes, long ceiling = TransferBudget.Capacity)
    {
        if (bytes > _reserved && !budget.Transfers.TryReserve(bytes - _reserved, ceiling))
        {
            return false;
        }

        _reserved = Math.Max(_reserved, bytes);
        return true;
    }

    /// <summary>Starts waiting for what <see cref="TryHold"/> last refused. Call <see cref="EndWait"/> when the task ends.</summary>
    public Task Wait(long heldBytes, CancellationToken cancellation)
    {
        Settle(heldBytes);
        _awaited = Math.Max(0, _wanted - _reserved);
        return _waiting = budget.Transfers.ReserveAsync(_awaited, _ceiling, cancellation).AsTask();
    }

    public void EndWait()
    {
        WasRefused = _waiting is not { IsCompletedSuccessfully: true, Result: true };
        _reserved += WasRefused ? 0 : _awaited;
        _waiting = null;
    }

    /// <summary>Brings the books in line with what the connection now holds.</summary>
    /// <returns>False if that is more than the node can bear.</returns>
    public bool Settle(long heldBytes)
    {
        if ((heldBytes | HeldBytes | _reserved) == 0)
        {
            return true;
        }

        HeldBytes = heldBytes = Math.Min(heldBytes, TransferBudget.Capacity);
        if (_reserved > heldBytes)
        {
            budget.Transfers.Release(_reserved - heldBytes);
            _reserved = heldBytes;
        }
        else if (heldBytes - _reserved > FreeSteps * budget.Step)
        {
            TryReserve(heldBytes);
        }

        var growth = heldBytes - _reserved - _unreserved;
        _unreserved += growth;
        budget.AddUnreserved(growth);
        return growth <= 0 || _unreserved <= FreeSteps * BufferBudget.TightStep || !budget.IsExhausted;
    }

    /// <summary>Returns everything, including what a wait still under way may yet be granted.</summary>
    public void Close()
    {
        Settle(0);
        var awaited = _awaited;
        _waiting?.ContinueWith(
            granted => budget.Transfers.Release(granted.Result ? awaited : 0),
            CancellationToken.None,
            TaskContinuationOptions.OnlyOnRanToCompletion,
            TaskScheduler.Default);
        _waiting = null;
    }
}

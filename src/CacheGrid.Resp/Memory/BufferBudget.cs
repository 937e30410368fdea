using CacheGrid.Transport;

namespace CacheGrid.Resp.Memory;

/// <summary>
/// Bounds what all RESP connections hold between turns: unfinished requests, unsent replies and queued commands.
/// Large holdings are reserved beforehand from the node's <see cref="TransferBudget"/>. Small ones are only counted
/// afterwards, so ordinary requests never wait behind large ones. When that count grows too high the budget turns tight:
/// every connection reads and replies in steps so small that 10,000 of them fit, until the stalled ones are dropped.
/// </summary>
internal sealed class BufferBudget(TransferBudget transfers)
{
    /// <summary>How much a connection reads, or lets its replies pile up, before it does the other.</summary>
    public const int RoomyStep = 64 << 10;
    public const int TightStep = 512;

    private const long TightFrom = 8 << 20;
    private const long ExhaustedFrom = 24 << 20;

    private long _unreserved;

    public TransferBudget Transfers => transfers;

    public long UnreservedBytes => Volatile.Read(ref _unreserved);

    public int Step => UnreservedBytes < TightFrom ? RoomyStep : TightStep;

    /// <summary>While true, clients that hold memory and make no progress are dropped.</summary>
    public bool IsContended => UnreservedBytes >= TightFrom || transfers.HasWaiters;

    /// <summary>While true, a client that takes more than small steps without a reservation is dropped at once.</summary>
    public bool IsExhausted => UnreservedBytes >= ExhaustedFrom;

    public void AddUnreserved(long bytes) => Interlocked.Add(ref _unreserved, bytes);
}

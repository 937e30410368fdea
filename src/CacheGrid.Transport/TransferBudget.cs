namespace CacheGrid.Transport;

/// <summary>
/// Bounds the bytes that all front doors together hold for values on their way in or out. It is apart from the
/// cache's memory, so a client that never reads its replies can slow other large transfers but evicts nothing.
/// What has arrived for puts is also counted by the store's intake.
/// </summary>
internal sealed class TransferBudget(TimeProvider time)
{
    /// <summary>Room for the largest value and for ordinary traffic beside it.</summary>
    public const long Capacity = 80 << 20;

    /// <summary>How long a request waits for room before it is refused.</summary>
    public static readonly TimeSpan WaitTimeout = TimeSpan.FromSeconds(15);

    private long _used;
    private int _waiters;

    public long UsedBytes => Volatile.Read(ref _used);

    /// <summary>While true, a front door should drop clients that hold room and make no progress.</summary>
    public bool HasWaiters => Volatile.Read(ref _waiters) > 0;

    /// <summary>
    /// The ceiling for a transfer of this size. A busy runtime and the whole capacity together are more than a node may
    /// use beyond its entries, so transfers that are neither small nor alone stop at half of it.
    /// </summary>
    public static long CeilingFor(long bytes) => bytes <= 1 << 20 ? Capacity : Math.Clamp(bytes + (8 << 20), Capacity / 2, Capacity);

    /// <summary>Succeeds if all reservations then stay within <paramref name="ceiling"/>.</summary>
    public bool TryReserve(long bytes, long ceiling = Capacity)
    {
        for (var used = UsedBytes; used + bytes <= ceiling; used = UsedBytes)
        {
            if (Interlocked.CompareExchange(ref _used, used + bytes, used) == used)
            {
                return true;
            }
        }

        return false;
    }

    /// <summary>False if there was no room within <see cref="WaitTimeout"/>. Small requests pass large ones that wait.</summary>
    public ValueTask<bool> ReserveAsync(long bytes, CancellationToken cancellation) => ReserveAsync(bytes, Capacity, cancellation);

    public async ValueTask<bool> ReserveAsync(long bytes, long ceiling, CancellationToken cancellation)
    {
        if (TryReserve(bytes, ceiling))
        {
            return true;
        }

        // Waiters poll, which keeps Release, the common call, to one instruction.
        var started = time.GetTimestamp();
        Interlocked.Increment(ref _waiters);
        try
        {
            for (var pauseMs = 1; time.GetElapsedTime(started) < WaitTimeout; pauseMs = Math.Min(pauseMs * 2, 100))
            {
                await Task.Delay(TimeSpan.FromMilliseconds(pauseMs), time, cancellation);
                if (TryReserve(bytes, ceiling))
                {
                    return true;
                }
            }

            return false;
        }
        finally
        {
            Interlocked.Decrement(ref _waiters);
        }
    }

    public void Release(long bytes) => Interlocked.Add(ref _used, -bytes);
}

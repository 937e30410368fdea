namespace CacheGrid.Transport;

/// <summary>Counts a port's connections, and keeps them within a limit.</summary>
internal sealed class ConnectionLimit(int max = ConnectionLimit.Default)
{
    public const int Default = 10_000;

    private int _open;
    private long _accepted;
    private long _rejected;

    public int Max => max;

    public int Open => Volatile.Read(ref _open);

    public long Accepted => Volatile.Read(ref _accepted);

    public long Rejected => Volatile.Read(ref _rejected);

    /// <summary>If true, call <see cref="Leave"/> once the connection has ended.</summary>
    public bool TryEnter()
    {
        if (Interlocked.Increment(ref _open) > max)
        {
            Leave();
            Interlocked.Increment(ref _rejected);
            return false;
        }

        Interlocked.Increment(ref _accepted);
        return true;
    }

    public void Leave() => Interlocked.Decrement(ref _open);
}

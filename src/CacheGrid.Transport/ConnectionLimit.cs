using CacheGrid.Platform;

namespace CacheGrid.Transport;

/// <summary>Counts a port's connections, and keeps them within a limit.</summary>
internal sealed class ConnectionLimit(int max = ConnectionLimit.Default)
{
    public const int Default = 10_000;

    private int _open;
    private long _accepted;
    private long _rejected;

    /// <summary>The port's part of the limit on open files. Its socket sets it before it accepts a client.</summary>
    public HandleBudget.Share? Handles { get; set; }

    /// <summary>As things stand, since the ports share the open files.</summary>
    public int Max => Math.Min(max, Handles?.Most ?? max);

    public bool IsBoundByFiles => Max < max;

    public int Open => Volatile.Read(ref _open);

    public long Accepted => Volatile.Read(ref _accepted);

    public long Rejected => Volatile.Read(ref _rejected);

    /// <summary>If true, call <see cref="Leave"/> once the connection has ended.</summary>
    public bool TryEnter()
    {
        if (Interlocked.Increment(ref _open) > max || Handles?.TryTake() == false)
        {
            Interlocked.Decrement(ref _open);
            Interlocked.Increment(ref _rejected);
            return false;
        }

        Interlocked.Increment(ref _accepted);
        return true;
    }

    public void Leave()
    {
        Handles?.Return();
        Interlocked.Decrement(ref _open);
    }
}

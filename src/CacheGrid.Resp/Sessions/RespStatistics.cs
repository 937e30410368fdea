namespace CacheGrid.Resp.Sessions;

/// <summary>Counts of the RESP door's work since the node started, for <c>INFO</c> and metrics.</summary>
internal sealed class RespStatistics
{
    private const int LongsPerCacheLine = 16;
    private const int Stripes = 16;

    // Each thread adds to a line of its own, so that event loops do not take one line from each other on every turn.
    private readonly long[] _commands = new long[Stripes * LongsPerCacheLine];
    private long _dropped;

    /// <summary>Closed because they held memory that others needed.</summary>
    public long DroppedConnections => Volatile.Read(ref _dropped);

    public long Commands => _commands.Sum();

    public void CountDropped() => Interlocked.Increment(ref _dropped);

    public void CountCommands(int count) =>
        Interlocked.Add(ref _commands[(Environment.CurrentManagedThreadId & (Stripes - 1)) * LongsPerCacheLine], count);
}

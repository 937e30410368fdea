namespace CacheGrid.Platform.State;

/// <summary>
/// A site's small durable values: apps, tokens, models and forecasts. A write that returns has reached the disk.
/// Every call throws <see cref="StateUnavailableException"/> when the store cannot be reached or written.
/// </summary>
internal interface IStateStore
{
    Task<StoredState?> ReadAsync(string key);

    /// <summary>The key's revision, or 0 if it is absent: a cheap way to learn that nothing has changed.</summary>
    Task<long> ReadRevisionAsync(string key);

    /// <summary>Writes only if the key is at <paramref name="expectedRevision"/> (0: absent). The revision then rises by one.</summary>
    Task<bool> TryWriteAsync(string key, byte[] value, long expectedRevision);

    Task WriteAsync(string key, byte[] value);

    Task DeleteAsync(string key);
}

internal sealed record StoredState(byte[] Value, long Revision);

internal sealed class StateUnavailableException(string message, Exception cause) : Exception(message, cause)
{
    /// <summary>The store answers, but its table is gone, so waiting would not help.</summary>
    public bool IsLost { get; init; }
}

using CacheGrid.Contracts;

namespace CacheGrid.Node;

/// <summary>A node's store, as the other nodes of its site reach it. It runs only what the node itself serves.</summary>
[Alias("cachegrid.ICacheNodeGrain")]
internal interface ICacheNodeGrain : IGrainWithStringKey
{
    /// <summary>Creates the store, which serves no name yet. The node calls it once, as it starts.</summary>
    [Alias("Open"), ResponseTimeout("01:00:00")]
    Task OpenAsync();

    /// <summary>
    /// Runs operations in order. It stops at the first whose value does not fit in the reply, whose outcome is then the last,
    /// and deferred.
    /// </summary>
    /// <param name="batch">No loads.</param>
    /// <param name="deadline">By this node's monotonic clock. Nothing is run after it, when the caller may have reported failure.</param>
    /// <param name="maxReplyBytes">Of all values in the reply.</param>
    /// <param name="call">Unique if the batch writes, so that it runs at most once. Otherwise 0, as the first release sends it.</param>
    [Alias("Execute")]
    Task<Outcome[]> ExecuteAsync([Immutable] Operation[] batch, long deadline, int maxReplyBytes, long call);

    [Alias("Load"), ResponseTimeout("00:01:00")]
    Task<Outcome> LoadAsync(Operation load);
}

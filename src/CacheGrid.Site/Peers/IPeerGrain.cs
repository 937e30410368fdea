using CacheGrid.Contracts;
using CacheGrid.Node.Store;

namespace CacheGrid.Site.Peers;

/// <summary>
/// What the nodes of a site ask each other, apart from operations. It is its own grain, so that no heartbeat queues behind those.
/// </summary>
[Alias("cachegrid.IPeerGrain")]
internal interface IPeerGrain : IGrainWithStringKey
{
    [Alias("Exchange")]
    Task<Heartbeat> ExchangeAsync(Heartbeat heartbeat);

    [Alias("GetDepartingMarks")]
    Task<long[]?> GetDepartingMarksAsync(long epoch);

    [Alias("ListDeparting")]
    Task<ScanPage> ListDepartingAsync(long epoch, string receiver, ulong cursor);

    [Alias("FetchDeparting")]
    Task<EntryImage?[]> FetchDepartingAsync(long epoch, [Immutable] byte[][] names);

    /// <summary>A version above all that the node has given.</summary>
    [Alias("Cut")]
    Task<long> CutAsync();

    /// <summary>With <c>announces</c> it also tells other sites, because the caller is outside the view and may go unheard.</summary>
    /// <returns>Whether the node served all its slots of that epoch from the start of the removal to its end.</returns>
    [Alias("RemovePrefix"), ResponseTimeout("00:05:00")]
    Task<bool> RemovePrefixAsync(long epoch, [Immutable] byte[] prefix, long version, bool fromLink, bool announces);

    [Alias("Scan")]
    Task<ScanPage> ScanAsync(ulong cursor, int count);

    /// <summary>The site's status as if this node were its only one.</summary>
    [Alias("GetStatus")]
    Task<SiteStatus> GetStatusAsync();

    [Alias("SetDrained")]
    Task<bool> SetDrainedAsync(bool drained);
}

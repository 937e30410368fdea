using Orleans.Concurrency;

namespace CacheGrid.Contracts.Links;

/// <summary>
/// What either end of an exchange may ask of the other, whichever of them dialled. An exchange joins two nodes,
/// of one site or of two. Its id is random and known only to them. Any failure ends it, and the dialler opens another.
/// </summary>
[Alias("cachegrid.IExchangeEnd")]
internal interface IExchangeEnd : IAddressable
{
    /// <returns>The <see cref="Delivery.Through"/> of the last delivery that has arrived with all before it, or -1.</returns>
    [Alias("Deliver"), AlwaysInterleave, ResponseTimeout("00:01:00")]
    Task<long> DeliverAsync(long exchange, Delivery delivery);

    /// <summary>Returns when the other end has collected what it wants. The caller gives up sooner if nothing moves.</summary>
    [Alias("Offer"), AlwaysInterleave, ResponseTimeout("01:00:00")]
    Task OfferAsync(long exchange, long offer, [Immutable] OfferedName[] names);

    /// <summary>
    /// The values at these places of an offer under way. One that has been written since is a miss. For the last parameter,
    /// see <see cref="Fetch.ReplyBytes"/>.
    /// </summary>
    [Alias("Collect"), AlwaysInterleave, ResponseTimeout("00:01:00")]
    Task<Outcome[]> CollectAsync(long exchange, long offer, [Immutable] int[] places, int replyBytes);

    /// <summary>
    /// Runs gets beyond the other end's own cache. A parent looks everywhere, a child in itself and below, and a node of the
    /// same site in the children that dialled it.
    /// </summary>
    /// <returns>No outcomes if it is still looking.</returns>
    [Alias("Find"), AlwaysInterleave, ResponseTimeout("00:00:30")]
    Task<Outcome[]> FindAsync(long exchange, Fetch fetch);

    /// <summary>A piece of a deferred value, compressed if it is shorter than was asked. Empty if the value is no longer held.</summary>
    [Alias("Piece"), AlwaysInterleave, ResponseTimeout("00:00:30")]
    Task<byte[]> ReadPieceAsync(long exchange, long hash, int offset, int length);
}

/// <summary>The end at a site that dials. It is called back over its own connection, so it may be behind NAT.</summary>
[Alias("cachegrid.IDiallingEnd")]
internal interface IDiallingEnd : IExchangeEnd, IGrainObserver;

/// <summary>The end at a site that is dialled, on the node whose gateway was reached.</summary>
[Alias("cachegrid.ILinkGrain")]
internal interface ILinkGrain : IExchangeEnd, IGrainWithIntegerKey
{
    [Alias("Open")]
    Task<Introduction> OpenAsync(long exchange, Introduction dialler, IDiallingEnd end);

    /// <summary>Runs gets on this site's own cache: never on its links or origins.</summary>
    [Alias("Fetch")]
    Task<Outcome[]> FetchAsync(long exchange, Fetch fetch);

    /// <summary>If the part changes the present summary, it returns once the caller has been told of all that was skipped before.</summary>
    [Alias("Summarise"), ResponseTimeout("00:01:00")]
    Task SummariseAsync(long exchange, SummaryPart part);

    /// <summary>The next records of these sources after these marks, packed, as the caller's present summary filters them.</summary>
    [Alias("Backfill"), ResponseTimeout("00:01:00")]
    Task<byte[]> BackfillAsync(long exchange, [Immutable] SourceMark[] marks, int hops);
}

/// <summary>The end at another node of the same site.</summary>
[Alias("cachegrid.ISiblingGrain")]
internal interface ISiblingGrain : IExchangeEnd, IGrainWithStringKey
{
    [Alias("Open")]
    Task<Introduction> OpenAsync(long exchange, Introduction dialler, ISiblingGrain end);

    /// <summary>Returns once the caller has every record that is now in this node's log.</summary>
    /// <returns>The epoch of this node's view.</returns>
    [Alias("Flush")]
    Task<long> FlushAsync(long exchange);
}

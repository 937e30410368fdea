using CacheGrid.Contracts;
using CacheGrid.Contracts.Links;
using CacheGrid.Grid.Exchanges;
using CacheGrid.Grid.Fills;
using CacheGrid.Grid.Filtering;
using CacheGrid.Grid.Invalidation;
using CacheGrid.Grid.Transfers;
using CacheGrid.Node.Cluster;
using CacheGrid.Site.Access;
using CacheGrid.Site.Ports;
using Orleans.Concurrency;

namespace CacheGrid.Grid.Links;

/// <summary>
/// Answers the other end of every exchange: directly where this node dialled a site, and otherwise through the grains below.
/// </summary>
internal sealed class ExchangeEnd(ExchangeSet exchanges, Offers offers, OpenFinds finds, OutgoingValues outgoing) : IDiallingEnd
{
    public Task<long> DeliverAsync(long exchange, Delivery delivery) => Task.FromResult(exchanges.Find(exchange).Receive(delivery));

    public Task OfferAsync(long exchange, long offer, OfferedName[] names) => offers.TakeAsync(exchanges.Find(exchange), offer, names);

    public Task<Outcome[]> CollectAsync(long exchange, long offer, int[] places, int replyBytes) =>
        offers.CollectAsync(exchanges.Find(exchange), offer, places, replyBytes);

    public Task<Outcome[]> FindAsync(long exchange, Fetch fetch) => finds.AnswerAsync(exchanges.Find(exchange), fetch);

    public Task<byte[]> ReadPieceAsync(long exchange, long hash, int offset, int length)
    {
        exchanges.Find(exchange).PiecesSent++;
        return Task.FromResult(outgoing.ReadPiece(hash, offset, length));
    }
}

/// <summary>Takes the calls of sites that dial this node. The work is done off the grain's scheduler, which all links share.</summary>
[GrainType("cachegrid.link"), StatelessWorker(1), Reentrant, OpenTo(TokenRole.Link, KeyedByConnection = true)]
internal sealed class LinkGrain(ExchangeSet exchanges, ExchangeEnd local, LinkReader reader, Backfill backfill, LinkSet links)
    : Grain, ILinkGrain
{
    public Task<Introduction> OpenAsync(long exchange, Introduction dialler, IDiallingEnd end) =>
        end is GrainReference reference && !reference.GrainId.IsClient()
            ? throw new ExchangeException("A link is called back at its own client only.")
            : Task.Run(() => exchanges.AcceptAsync(exchange, dialler, end, isSibling: false));

    public Task<Outcome[]> FetchAsync(long exchange, Fetch fetch) => Task.Run(() =>
    {
        var asker = exchanges.Find(exchange);
        return reader.FetchAsync(asker, fetch, fetch.Pools ? links.PoolingUtilityOf(asker.Site) : null);
    });

    public Task<long> DeliverAsync(long exchange, Delivery delivery) => Task.Run(() => local.DeliverAsync(exchange, delivery));

    public Task OfferAsync(long exchange, long offer, OfferedName[] names) => Task.Run(() => local.OfferAsync(exchange, offer, names));

    public Task<Outcome[]> CollectAsync(long exchange, long offer, int[] places, int replyBytes) =>
        Task.Run(() => local.CollectAsync(exchange, offer, places, replyBytes));

    public Task<Outcome[]> FindAsync(long exchange, Fetch fetch) => Task.Run(() => local.FindAsync(exchange, fetch));

    public Task<byte[]> ReadPieceAsync(long exchange, long hash, int offset, int length) =>
        Task.Run(() => local.ReadPieceAsync(exchange, hash, offset, length));

    public Task SummariseAsync(long exchange, SummaryPart part) => Task.Run(() => backfill.TakeAsync(exchanges.Find(exchange), part));

    public Task<byte[]> BackfillAsync(long exchange, SourceMark[] marks, int hops) =>
        Task.Run(() => backfill.AnswerAsync(exchanges.Find(exchange), marks, hops));
}

/// <summary>Takes the calls of the site's other nodes.</summary>
[GrainType("cachegrid.sibling"), Reentrant]
internal sealed class SiblingGrain(ExchangeSet exchanges, ExchangeEnd local, InvalidationLog log, SiteNodes nodes)
    : NodeGrain, ISiblingGrain
{
    public Task<Introduction> OpenAsync(long exchange, Introduction dialler, ISiblingGrain end) =>
        Task.Run(() => exchanges.AcceptAsync(exchange, dialler, end, isSibling: true));

    public async Task<long> FlushAsync(long exchange)
    {
        var isSent = await exchanges.Find(exchange).WaitUntilAcknowledgedAsync(log.Head, TimeSpan.FromSeconds(1));
        return isSent ? nodes.View.Epoch : throw new ExchangeException("The log could not be sent in time.");
    }

    public Task<long> DeliverAsync(long exchange, Delivery delivery) => Task.Run(() => local.DeliverAsync(exchange, delivery));

    public Task OfferAsync(long exchange, long offer, OfferedName[] names) => local.OfferAsync(exchange, offer, names);

    public Task<Outcome[]> CollectAsync(long exchange, long offer, int[] places, int replyBytes) =>
        local.CollectAsync(exchange, offer, places, replyBytes);

    public Task<Outcome[]> FindAsync(long exchange, Fetch fetch) => Task.Run(() => local.FindAsync(exchange, fetch));

    public Task<byte[]> ReadPieceAsync(long exchange, long hash, int offset, int length) =>
        local.ReadPieceAsync(exchange, hash, offset, length);
}

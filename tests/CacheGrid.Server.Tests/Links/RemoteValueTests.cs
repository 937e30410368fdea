using CacheGrid.Contracts;
using CacheGrid.Engine.Apps;
using CacheGrid.Grid.Fills;
using CacheGrid.Node.HttpRules;
using CacheGrid.Node.Origins;
using CacheGrid.Server.Tests.Nodes;
using static CacheGrid.Server.Tests.Nodes.LoneNode;

namespace CacheGrid.Server.Tests.Links;

public sealed class RemoteValueTests
{
    private static readonly AppSettings App = AppSettings.Default with { StaleIfErrorSeconds = 600 };
    private static readonly byte[] Name = Bytes("page");

    [Theory]
    [InlineData(false, true)]
    [InlineData(true, true)]
    [InlineData(false, false)]
    [InlineData(true, false)]
    public void A_copy_and_its_own_copy_stand_in_for_a_failing_origin_only_if_that_allows_it(bool forbidsStale, bool hasValidators)
    {
        using LoneNode loader = new(null, App), hub = new(null, App), edge = new(null, App);
        var freshness = new Freshness(Private: false, TimeSpan.FromSeconds(60), TimeSpan.Zero, forbidsStale);
        var reply = new OriginReply(OriginAnswer.Content)
        {
            Body = Bytes("value"),
            Freshness = freshness,
            Head = hasValidators ? new StoredHead("1", new([("ETag", "\"1\"")])) : null,
        };
        var load = new Operation { Name = Name, Ticket = loader.Node.TicketFor(Name) };
        Assert.Equal(forbidsStale, new LoadedEntries(loader.Cache, loader.Node).Store(load, App, reply, 0, loader.Node.Now).ForbidsStale);

        foreach (var (holder, copier) in new[] { (loader, hub), (hub, edge) })
        {
            var copy = new RemoteValue(holder.Run(OperationKind.Get, "page"), copier.Time.GetTimestamp(), copier.Time);
            Assert.True(copier.Node.Execute(copy.ToFill(Name, copier.Node.TicketFor(Name))).Stored);
        }

        Assert.All([hub, edge], copier =>
        {
            copier.Wait(61_000);
            Assert.Equal(forbidsStale, new LoadedEntries(copier.Cache, copier.Node).StandIn(Name, App) is null);
        });
    }
}

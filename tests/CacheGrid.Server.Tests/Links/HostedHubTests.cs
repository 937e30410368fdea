using CacheGrid.Contracts;
using CacheGrid.Contracts.Links;
using CacheGrid.Engine;
using CacheGrid.Engine.Apps;
using CacheGrid.Grid.Exchanges;
using CacheGrid.Grid.Fills;
using CacheGrid.Grid.Invalidation;
using CacheGrid.Node.Settings;
using CacheGrid.Node.Store;
using CacheGrid.Server.Tests.Resp;
using CacheGrid.Testing;
using Microsoft.Extensions.DependencyInjection;
using static CacheGrid.Server.Tests.Nodes.LoneNode;

namespace CacheGrid.Server.Tests.Links;

/// <summary>
/// A hub inside the test process, so that a test can take a name's owner away, and an edge that dials it through a relay.
/// </summary>
public sealed class HostedHub : IAsyncLifetime
{
    private readonly HostedNode _hub = new();

    internal GridNode Edge { get; private set; } = null!;

    internal FaultRelay Relay { get; private set; } = null!;

    public async Task InitializeAsync()
    {
        await _hub.InitializeAsync();
        Relay = new FaultRelay(Get<NodeSettings>().Gateway);
        Edge = await GridNode.StartAsync("edge", ["--link", $"local={Relay}"]);
    }

    public async Task DisposeAsync()
    {
        await Edge.DisposeAsync();
        await Relay.DisposeAsync();
        await _hub.DisposeAsync();
    }

    internal T Get<T>()
        where T : notnull => _hub.Services.GetRequiredService<T>();
}

public sealed class HostedHubTests(HostedHub hub) : IClassFixture<HostedHub>, IAsyncLifetime
{
    private LocalStore Node => hub.Get<LocalStore>();

    private Exchange Exchange => hub.Get<ExchangeSet>().All.Single();

    public Task InitializeAsync() => hub.Edge.WaitForLinkAsync("local");

    public Task DisposeAsync() => Task.FromResult(Node.Ownership = Ownership.All);

    [Fact]
    public async Task A_put_that_an_invalidation_holds_up_is_replicated_afterwards_and_holds_up_no_other()
    {
        hub.Get<NodeCache>().Configure([new AppSettings { Name = "down", Prefix = "down/", ReplicateTo = ["edge"] }]);
        var others = Enumerable.Range(0, 4).Select(number => $"down/{number}").ToList();
        hub.Relay.Cut();
        await hub.Edge.WaitForLinkAsync("local", up: false);
        foreach (var name in others.Prepend("down/held"))
        {
            Assert.True(Node.Execute(new Operation { Kind = OperationKind.Put, Name = Bytes(name), Value = [1] }).IsOk);
        }

        StopServing("down/held");
        hub.Get<InvalidationApplier>().Apply([new LogRecord(RecordKind.Write, default, Sequence: 1, Version: 1, 0, 0, Bytes("down/held"))]);
        hub.Relay.Restore();
        await Eventually.TrueAsync(() => others.Exists(hub.Edge.Holds));
        Assert.False(hub.Edge.Holds("down/held"));

        Node.Ownership = Ownership.All;
        await Eventually.TrueAsync(() => hub.Edge.Holds("down/held"), TimeSpan.FromSeconds(20));
    }

    [Fact]
    public async Task The_offer_of_a_replicated_put_fails_while_its_name_has_no_owner()
    {
        StopServing("up");
        var offered = new OfferedName(Bytes("up"), Length: 1, Replaces: 5, null);

        await hub.Get<Offers>().TakeAsync(Exchange, offer: 1, [offered with { Replaces = 0 }]);
        await Assert.ThrowsAsync<SiteUnavailableException>(() => hub.Get<Offers>().TakeAsync(Exchange, offer: 2, [offered]));
    }

    [Fact]
    public async Task A_link_says_why_its_exchange_ended()
    {
        var exchange = Exchange;
        var early = Enumerable.Range(1_000_000, 200).Select(number =>
            exchange.End.DeliverAsync(exchange.Id, new Delivery(number, [], 0, false, default)));

        await Assert.ThrowsAsync<ExchangeException>(() => Task.WhenAll(early));

        await Eventually.TrueAsync(
            () => hub.Edge.Process.Output.Contains("is down. A delivery was lost.", StringComparison.Ordinal),
            TimeSpan.FromSeconds(20));
        await Eventually.TrueAsync(() => Exchange != exchange);
    }

    private void StopServing(string name)
    {
        var (slot, lease) = (Node.SlotOf(Bytes(name), hub.Get<NodeCache>().HashOf(Bytes(name))), new Lease(Node.Clock));
        lease.Renew(new Lease.Start(long.MaxValue / 2, long.MaxValue / 2));
        var slots = new System.Collections.BitArray(SiteView.Slots, true) { [slot] = false };
        Node.Ownership = new Ownership(slots, lease, incoming: null);
    }
}

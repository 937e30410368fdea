using CacheGrid.Contracts;
using CacheGrid.Contracts.Connections;
using CacheGrid.Testing;

namespace CacheGrid.Server.Tests.Links;

public sealed class PlainNode : IAsyncLifetime
{
    internal NodeProcess Node { get; private set; } = null!;

    public async Task InitializeAsync() => Node = await NodeProcess.StartAsync();

    public Task DisposeAsync() => Node.DisposeAsync().AsTask();
}

public sealed class GatewayClientTests(PlainNode plain) : IClassFixture<PlainNode>
{
    internal static GatewayClient Start(string connection)
    {
        var client = new GatewayClient(new GatewayOptions(ConnectionString.Parse(connection)));
        client.Start();
        return client;
    }

    internal static Task<GatewaySession> SessionOf(GatewayClient client) =>
        client.GetSessionAsync(default).AsTask().WaitAsync(TimeSpan.FromSeconds(60));

    internal static async Task AssertRefusedAsync(string connection, GatewayFailure failure, string cause)
    {
        await using var client = Start(connection);

        var refusal = await Assert.ThrowsAsync<GatewayException>(() => SessionOf(client));

        Assert.Contains(cause, refusal.Message, StringComparison.Ordinal);
        Assert.Equal(failure, refusal.Failure);
    }

    [Fact]
    public async Task It_starts_while_the_site_is_down_and_fails_over_between_gateways()
    {
        await using FaultRelay first = new(plain.Node.Gateway), second = new(plain.Node.Gateway);
        first.Cut();
        second.Cut();
        await using var client = Start($"{first},{second}");
        await Eventually.TrueAsync(() => client.Failure?.Failure == GatewayFailure.Unreachable);

        second.Silence();
        first.Restore();
        var session = await SessionOf(client);
        await session.Router.ExecuteAsync([new Operation { Kind = OperationKind.Put, Name = [1], Value = [2] }]);
        Assert.Equal(first.EndPoint.Port, session.Address.Port);

        first.Silence();
        second.Restore();
        var lost = session.Router.PingAsync();
        await Eventually.TrueAsync(() => client.Session?.Address.Port == second.EndPoint.Port, TimeSpan.FromSeconds(30));

        Assert.True(lost.IsFaulted, "A call on the lost connection fails with it.");
        Assert.Equal([2], (await client.Session!.Router.ExecuteAsync([new Operation { Name = [1] }]))[0].Value!);
    }

    [Fact]
    public async Task A_wrong_port_or_needless_tls_is_explained()
    {
        await AssertRefusedAsync($"{plain.Node.Http}", GatewayFailure.Protocol, "it speaks HTTP");
        await AssertRefusedAsync($"{plain.Node.Resp}", GatewayFailure.Protocol, "it speaks the Redis protocol");
        await AssertRefusedAsync($"{plain.Node.Silo}", GatewayFailure.Protocol, "silo port");
        await AssertRefusedAsync($"{plain.Node.Gateway},tls=true", GatewayFailure.Tls, "leave out tls=true");
    }

    [Fact]
    public async Task A_reply_is_bounded_and_a_bad_operation_spoils_nothing_else()
    {
        await using var client = Start($"{plain.Node.Gateway}");
        var router = (await SessionOf(client)).Router;
        var get = new Operation { Name = [9] };
        await router.ExecuteAsync([get with { Kind = OperationKind.Put, Value = new byte[1 << 20] }]);

        var crowded = await router.ExecuteAsync([.. Enumerable.Repeat(get, 32)]);
        var mixed = await router.ExecuteAsync(
            [default, get with { Kind = OperationKind.Invalidate, Version = long.MaxValue }, get with { Kind = (OperationKind)99 }, get]);

        Assert.All(crowded, outcome => Assert.Equal((OutcomeStatus.Deferred, 1 << 20), (outcome.Status, outcome.Length)));
        Assert.Equal(
            [OutcomeStatus.Invalid, OutcomeStatus.Invalid, OutcomeStatus.Invalid, OutcomeStatus.Ok],
            mixed.Select(outcome => outcome.Status));
    }
}

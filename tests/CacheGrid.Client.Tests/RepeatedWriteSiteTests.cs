using System.Text;
using CacheGrid.Contracts;
using CacheGrid.Testing;
using CacheGrid.Testing.Sites;
using static CacheGrid.Client.Tests.Clients;

namespace CacheGrid.Client.Tests;

/// <summary>Repeated writes in a site of two nodes, while its gateways stall and its names change owners.</summary>
public sealed class RepeatedWriteSiteTests : IAsyncLifetime
{
    private PostgresProcess _database = null!;

    private TestSite Site { get; set; } = null!;

    public async Task InitializeAsync()
    {
        _database = await PostgresProcess.StartAsync();
        Site = new TestSite(_database.ConnectionString, faulty: false);
    }

    public async Task DisposeAsync()
    {
        await Site.DisposeAsync();
        await _database.DisposeAsync();
    }

    [Fact]
    public async Task No_attempt_lands_twice_whichever_gateway_forwards_it_and_whoever_owns_the_name_by_then()
    {
        // A node that listens at another address than it advertises gets calls only through the dialled gateway.
        foreach (var node in new[] { "a", "b" })
        {
            Site.Environment["CACHEGRID_GATEWAY"] = $"127.0.0.2:{FreePort.Next()}";
            await Site.StartAsync(node);
        }

        await Site.WaitUntilWholeAsync();

        await AFrozenGatewayForwardsTheFirstAttemptLateAsync();
        await TheNameMovesAwayAndBackAsync();
        await TheOwnerRestartsAsync();
    }

    [Fact]
    public async Task Writes_ride_out_a_rolling_restart_and_each_counts_once()
    {
        await Site.StartAsync("a", "b");
        await Site.WaitUntilWholeAsync();
        await using FaultRelay toA = new(Site["a"].Gateway), toB = new(Site["b"].Gateway);
        await using var cache = await ConnectAsync($"{toA},{toB}");
        using var stop = new CancellationTokenSource();
        var rounds = new int[8];
        async Task WriteAsync(int writer)
        {
            var name = $"rolling/{writer}/name";
            for (; !stop.IsCancellationRequested; Interlocked.Increment(ref rounds[writer]), await Task.Delay(10))
            {
                await cache.PutAsync(name, 1);
                await (writer == 0 ? cache.DeletePrefixAsync(name).AsTask() : cache.DeleteAsync(name).AsTask());

                // A second run would find the first one's value.
                Assert.True(await cache.PutIfAbsentAsync(name, 2));
            }
        }

        var writers = Enumerable.Range(0, rounds.Length).Select(WriteAsync).ToList();
        foreach (var (node, relay) in new[] { ("a", toA), ("b", toB) })
        {
            await Site[node].StopAsync();
            await Site.StartAsync(node);
            relay.Target = Site[node].Gateway;
            await Site.WaitUntilWholeAsync();
            int[] before = [.. rounds];
            await Eventually.TrueAsync(() => writers.Index().All(one => one.Item.IsFaulted || rounds[one.Index] > before[one.Index] + 1));
        }

        await stop.CancelAsync();
        await Task.WhenAll(writers);
    }

    /// <summary>The share of a node follows from the nodes' names alone.</summary>
    private static string NameOwnedByA(string start)
    {
        var view = new SiteView(0, [new("a", "", ""), new("b", "", "")]);
        var names = Enumerable.Range(0, 100).Select(number => $"{start}/{number}/name");
        return names.First(name => view.IndexOfOwner(SiteView.SlotOf(Encoding.UTF8.GetBytes(name))) == 0);
    }

    private async Task AFrozenGatewayForwardsTheFirstAttemptLateAsync()
    {
        var name = NameOwnedByA("frozen");
        await using var client = await StartClientAsync(name, secondGateway: "a");
        var withheld = client.WithholdRequestAsync(name);
        var put = client.Cache.PutAsync(name, "repeated");
        var deliver = await withheld;
        Site["b"].Freeze();
        var lateAnswer = deliver();

        client.ChangeGateway();
        await put;
        SetNewer(name);
        Site["b"].Resume();
        await lateAnswer;

        await Site.WaitUntilWholeAsync();
        AssertNewer(name);
    }

    private async Task TheNameMovesAwayAndBackAsync()
    {
        var (unsent, ran) = (NameOwnedByA("unsent"), NameOwnedByA("ran"));
        await using var ranClient = await StartClientAsync(ran, secondGateway: "a");
        var answered = ranClient.WithholdReplyAsync();
        var ranPut = ranClient.Cache.PutAsync(ran, "repeated");
        await answered;
        SetNewer(ran);
        await using var unsentClient = await StartClientAsync(unsent, secondGateway: "a");
        var withheld = unsentClient.WithholdRequestAsync(unsent);
        var unsentPut = unsentClient.Cache.PutAsync(unsent, "repeated");
        var deliver = await withheld;

        // The former owner still knows that one of the writes ran and the other did not.
        (await Site["a"].Client.PostAsync("v1/nodes/a/drain", null)).EnsureSuccessStatusCode();
        await Eventually.TrueAsync(async () => (await TestSite.StatusAsync(Site["a"])).Nodes[0].State == NodeStatus.Drained);
        ranClient.ChangeGateway();
        unsentClient.ChangeGateway();
        await ranPut;
        await unsentPut;
        AssertNewer(ran);
        Assert.Equal("repeated", Call("GET", unsent).Text);

        // Its session has no record of the attempt that ran at the other node.
        SetNewer(unsent);
        (await Site["a"].Client.DeleteAsync("v1/nodes/a/drain")).EnsureSuccessStatusCode();
        await Site.WaitUntilWholeAsync();
        await deliver();
        AssertNewer(unsent);
    }

    private async Task TheOwnerRestartsAsync()
    {
        var (late, ran, swept) = (NameOwnedByA("late"), NameOwnedByA("restarted"), NameOwnedByA("swept"));
        await using var lateClient = await StartClientAsync(late, secondGateway: "b");
        var withheld = lateClient.WithholdRequestAsync(late);
        var latePut = lateClient.Cache.PutAsync(late, "repeated");
        var deliver = await withheld;
        lateClient.ChangeGateway();
        await latePut;

        await using var ranClient = await StartClientAsync(ran, secondGateway: "b");
        await using var sweptClient = await StartClientAsync(swept, secondGateway: "b");
        var answered = Task.WhenAll(ranClient.WithholdReplyAsync(), sweptClient.WithholdReplyAsync(after: 1));
        var ranPut = ranClient.Cache.PutAsync(ran, "repeated").AsTask();
        var sweep = sweptClient.Cache.DeletePrefixAsync(swept).AsTask();
        await answered;
        Array.ForEach([late, ran, swept], SetNewer);

        await Site["a"].StopAsync();
        Site.Environment["CACHEGRID_GATEWAY"] = $"127.0.0.2:{FreePort.Next()}";
        await Site.StartAsync("a");
        await Site.WaitUntilWholeAsync();
        await deliver();
        ranClient.ChangeGateway();
        sweptClient.ChangeGateway();

        await FailsAsync(CacheGridError.Unavailable, "The put may or may not have happened", () => ranPut);
        await FailsAsync(CacheGridError.Unavailable, "The prefix delete may or may not have happened", () => sweep);
        Array.ForEach([late, ran, swept], AssertNewer);
        await ranClient.Cache.PutAsync(ran, "next");
        Assert.Equal("next", Call("GET", ran).Text);
    }

    private async Task<TwoWayClient> StartClientAsync(string name, string secondGateway)
    {
        var client = new TwoWayClient(Site["b"].Gateway, Site[secondGateway].Gateway);
        await client.StartAsync(name);
        return client;
    }

    private void SetNewer(string name) => Assert.Equal("OK", Call("SET", name, "newer").Text);

    private void AssertNewer(string name) => Assert.Equal("newer", Call("GET", name).Text);

    private RespReply Call(params object[] command)
    {
        using var client = Site["a"].ConnectResp();
        return client.Call(command);
    }
}

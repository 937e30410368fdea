using System.Net;
using CacheGrid.Contracts;
using CacheGrid.Node.Store;
using CacheGrid.Testing;
using CacheGrid.Testing.Sites;
using static CacheGrid.Server.Tests.Sites.SiteCalls;

namespace CacheGrid.Server.Tests.Sites;

/// <summary>Three nodes that were started together, before their database, which had no schema.</summary>
public sealed class ThreeNodes : IAsyncLifetime
{
    internal PostgresProcess Postgres { get; private set; } = null!;

    internal TestSite Site { get; private set; } = null!;

    public async Task InitializeAsync()
    {
        Postgres = await PostgresProcess.StartAsync();
        await Postgres.StopAsync();
        Site = new TestSite(Postgres.ConnectionString, faulty: false, "--memory", "64MB");
        var started = Site.StartAsync("a", "b", "c");
        await Eventually.TrueAsync(() => Site.Running.All(name => Site[name].Output.Contains("Waiting for the database")));
        await Postgres.RestartAsync();
        await started;
        await Site.WaitUntilWholeAsync();
    }

    public async Task DisposeAsync()
    {
        await Site.DisposeAsync();
        await Postgres.DisposeAsync();
    }
}

public sealed class SiteTests(ThreeNodes nodes) : IClassFixture<ThreeNodes>
{
    private readonly TestSite _site = nodes.Site;

    [Fact]
    public async Task Any_node_serves_lists_and_deletes_any_name()
    {
        var (names, spared) = (Numbered("all/x/", 900), Numbered("all/xy", 30));
        await _site["a"].PutAsync([.. names, .. spared], "1");
        await _site["b"].HoldsAsync(names, "1");
        Assert.Equal(names.Order(), _site["c"].Call("KEYS", "all/x/*").Items!.Select(name => name.Text).Order());
        var status = await TestSite.StatusAsync(_site["b"]);
        Assert.All(status.Nodes, node => Assert.True(node.Entries > 200));
        Assert.Equal(status.Nodes.Sum(node => node.Entries), status.Apps.Single().Entries);

        await Eventually.TrueAsync(async () =>
            (await _site["c"].Client.DeleteAsync("v1/content?prefix=all/x/")).StatusCode == HttpStatusCode.NoContent);
        Assert.All(_site["a"].Get(names), Assert.Null);
        await _site["a"].HoldsAsync(spared, "1");
    }

    [Fact]
    public async Task A_pipeline_keeps_its_order_on_each_name_also_around_large_values()
    {
        var (names, large) = (Numbered("order/", 4), new string('x', 3 << 20));
        using var client = new RespClient(_site["a"].Resp);
        var commands = names.SelectMany(name =>
            new object[][] { ["SET", name, large], ["GET", name], ["SET", name, "7"], ["INCR", name], ["GETDEL", name] });
        var expected = names.SelectMany(_ => new[] { "+OK", "$" + large, "+OK", ":8", "$8" });

        await Eventually.TrueAsync(() => client.Pipeline(commands).Select(reply => reply.ToString()).SequenceEqual(expected));
    }

    [Fact]
    public async Task A_rolling_restart_keeps_entries_and_counters_and_brings_back_nothing_deleted()
    {
        var (kept, counters) = (Numbered("roll/kept/", 300), Numbered("roll/counter/", 30));
        await _site["a"].PutAsync([.. kept, .. Numbered("roll/a/", 30), .. Numbered("roll/b/", 30), .. Numbered("roll/c/", 30)], "1");
        var counted = new long[counters.Length];
        foreach (var (name, other) in new[] { ("a", "b"), ("b", "c"), ("c", "a") })
        {
            var restart = Task.Run(async () =>
            {
                Assert.Equal(0, await _site[name].StopAsync());
                await _site[other].WriteAsync(["DEL", .. Numbered($"roll/{name}/", 30)]);
                await _site.StartAsync(name);
            });
            using var client = new RespClient(_site[other].Resp);
            for (; !restart.IsCompleted; await Task.Delay(20))
            {
                foreach (var (index, reply) in client.Pipeline(counters.Select(counter => new object[] { "INCR", counter })).Index()
                    .Where(pair => !pair.Item.IsError))
                {
                    Assert.True(
                        reply.Number > counted[index],
                        $"{counters[index]} fell from {counted[index]} to {reply.Number}\n{_site.Output}");
                    counted[index] = reply.Number;
                }
            }

            await restart;
            Assert.All(_site[name].Get(Numbered($"roll/{name}/", 30)), Assert.Null);
        }

        await _site["a"].HoldsAsync(kept, "1");
    }

    [Fact]
    public async Task Drained_nodes_hand_over_their_names_and_forward_but_the_last_is_refused()
    {
        var (names, admin) = (Numbered("drain/", 300), _site["c"].Client);
        await _site["a"].PutAsync(names, "1");
        foreach (var name in new[] { "a", "b" })
        {
            await Eventually.TrueAsync(async () =>
                (await admin.PostAsync($"v1/nodes/{name}/drain", null)).StatusCode == HttpStatusCode.Accepted);
        }

        await Eventually.TrueAsync(async () => (await TestSite.StatusAsync(_site["c"]))
            .Nodes is [{ State: NodeStatus.Drained, Entries: 0 }, { State: NodeStatus.Drained, Entries: 0 }, _]);
        Assert.Equal(HttpStatusCode.Conflict, (await admin.PostAsync("v1/nodes/c/drain", null)).StatusCode);
        Assert.Equal(HttpStatusCode.NotFound, (await admin.PostAsync("v1/nodes/z/drain", null)).StatusCode);
        Assert.Equal(HttpStatusCode.ServiceUnavailable, (await _site["a"].Client.GetAsync("readyz")).StatusCode);
        await _site["a"].HoldsAsync(names, "1");

        await admin.DeleteAsync("v1/nodes/a/drain");
        await admin.DeleteAsync("v1/nodes/b/drain");
        await _site.WaitUntilWholeAsync();
        await _site["b"].HoldsAsync(names, "1");
    }

    [Fact]
    public async Task A_node_is_not_ready_before_it_has_taken_its_share()
    {
        await _site["a"].PutAsync(Numbered("share/", 30_000), "1");
        async Task<long> EntriesAsync() => (await TestSite.StatusAsync(_site["b"])).Nodes.Single(node => node.Name == "b").Entries;
        var share = await EntriesAsync();
        await Eventually.TrueAsync(async () => (await _site["c"].Client.PostAsync("v1/nodes/b/drain", null)).IsSuccessStatusCode);
        await Eventually.TrueAsync(async () => await EntriesAsync() == 0);

        await _site["c"].Client.DeleteAsync("v1/nodes/b/drain");
        await Eventually.TrueAsync(async () => (await _site["b"].Client.GetAsync("readyz")).IsSuccessStatusCode);

        Assert.InRange(await EntriesAsync(), share * 9 / 10, share);
        await _site.WaitUntilWholeAsync();
        await _site["a"].Client.DeleteAsync("v1/content?prefix=share/");
    }

    [Fact]
    public async Task A_site_that_was_stopped_whole_starts_warm()
    {
        var names = Numbered("warm/", 300);
        await _site["a"].PutAsync(names, "1");

        Assert.All(await Task.WhenAll(_site.Running.Select(name => _site[name].StopAsync())), exitCode => Assert.Equal(0, exitCode));
        await _site.StartAsync("c", "b", "a");
        await _site["b"].HoldsAsync(names, "1");
    }

    [Fact]
    public async Task The_site_serves_on_for_longer_than_a_lease_without_its_database()
    {
        var names = Numbered("outage/", 60);
        await nodes.Postgres.StopAsync();
        try
        {
            await _site["a"].WriteAsync("SET", "outage", "1", "PX", Lease.Expiry.TotalMilliseconds + 500);
            await Eventually.TrueAsync(() => _site["a"].Call("GET", "outage").IsNil);
            await _site["b"].PutAsync(names, "1");
            await _site["c"].HoldsAsync(names, "1");
            Assert.Contains("database cannot be used", _site["a"].Output);
        }
        finally
        {
            await nodes.Postgres.RestartAsync();
        }

        await Eventually.TrueAsync(() => _site.Running.All(name => _site[name].Output.Contains("database is back")));
    }

    [Fact]
    public async Task A_second_node_of_one_name_is_refused()
    {
        await using var twin = NodeProcess.Launch("--node", "a", "--membership", nodes.Postgres.ConnectionString);

        Assert.Equal(1, await twin.WaitForExitAsync());
        Assert.Contains("already has a running node named a", twin.Output);
        await _site.WaitUntilWholeAsync();
        Assert.All((await TestSite.StatusAsync(_site["a"])).Nodes, node => Assert.Equal(NodeStatus.Active, node.State));
    }
}

using CacheGrid.Testing;
using CacheGrid.Testing.Sites;
using static CacheGrid.Client.Tests.Clients;

namespace CacheGrid.Client.Tests;

public sealed class GridTests
{
    [Fact]
    public async Task A_delete_at_a_linked_site_reaches_the_copy_inside_a_client()
    {
        await using var hub = await GridNode.StartAsync("hub");
        await using var edge = await GridNode.StartAsync("edge", hub.Link);
        await edge.WaitForLinkAsync("hub");
        await using var near = await ConnectAsync(edge.Process.Gateway, nearBytes: 1 << 20);
        var number = 0;
        await Eventually.TrueAsync(async () =>
        {
            await hub.PutAsync($"far/{++number}", "1");
            return (await near.GetBytesAsync($"far/{number}")).Site == "hub";
        });

        await near.HoldAsync($"far/{number}", "1");
        await hub.DeleteAsync($"far/{number}");
        await near.SeeAsync($"far/{number}", null);

        await hub.PutAsync("far/b", "2");
        await near.HoldAsync("far/b", "2");
        await hub.DeletePrefixAsync("far/");
        await near.SeeAsync("far/b", null);
    }

    [Fact]
    public async Task A_slow_origin_holds_up_no_other_call_and_a_cancelled_get_no_other_get()
    {
        var reply = Signal<string>();
        var failure = Task.FromResult(ScriptedOrigin.Reply(503));
        using var origin = new ScriptedOrigin((head, _) => head.Contains("/slow", StringComparison.Ordinal) ? reply.Task : failure);
        var apps = $$"""{ "web": { "prefix": "web/", "origin": "{{origin.Url}}" } }""";
        await using var node = await GridNode.StartAsync("local", apps: apps);
        await using var cache = await ConnectAsync(node.Process.Gateway);
        await cache.PutAsync("web/held", "here");
        using var cancellation = new CancellationTokenSource();

        var first = cache.GetAsync<string>("web/slow", cancellation.Token).AsTask();
        var others = cache.GetManyAsync<string>(Enumerable.Repeat("web/slow", 49));
        Assert.Equal("here", (await cache.GetAsync<string>("web/held")).Value);
        await Eventually.TrueAsync(() => !origin.Requests.IsEmpty);
        await cancellation.CancelAsync();
        await Assert.ThrowsAnyAsync<OperationCanceledException>(() => first);
        reply.SetResult(ScriptedOrigin.Reply(200, "loaded"));

        var results = await others;
        Assert.All(results, result => Assert.Equal("loaded", result.Value));
        Assert.Contains(results, result => result.Site == "origin");
        Assert.Single(origin.Requests);
        var app = await node.AppAsync("web");
        Assert.InRange((int)app["hits"]! + (int)app["misses"]!, 50, 51);
        await FailsAsync(CacheGridError.Origin, "503", async () => await cache.GetBytesAsync("web/broken"));
    }

    [Fact]
    public async Task Calls_go_to_their_owners_and_copies_end_with_a_change_of_owner()
    {
        await using var database = await PostgresProcess.StartAsync();
        await using var site = new TestSite(await database.CreateDatabaseAsync(), faulty: false);
        using var origin = new ScriptedOrigin((_, _) => Task.FromResult(ScriptedOrigin.Reply(200, "loaded")));
        site.Environment["CACHEGRID_APPS"] = $$"""{ "web": { "prefix": "web/", "origin": "{{origin.Url}}" } }""";
        await site.StartAsync("a", "b");
        await site.WaitUntilWholeAsync();
        await using var entry = new FaultRelay(site["a"].Gateway);
        await using var writer = await ConnectAsync(entry);
        await using var near = await ConnectAsync(site["a"].Gateway, nearBytes: 1 << 20);
        var names = Enumerable.Range(0, 40).Select(number => $"spread/{number}").ToList();
        var large = new byte[10_000];

        // About half of the bytes stop passing the dialled gateway once the client has reached the other node.
        await Eventually.TrueAsync(async () =>
        {
            var before = entry.BytesToTarget;
            await writer.PutManyAsync(names.Select(name => KeyValuePair.Create(name, large)));
            return entry.BytesToTarget - before < 0.8 * names.Count * large.Length;
        });

        // This node listens at another address than it advertises, so the others must forward its calls.
        site.Environment["CACHEGRID_GATEWAY"] = $"127.0.0.2:{FreePort.Next()}";
        await site.StartAsync("c");
        await site.WaitUntilWholeAsync();
        await Eventually.TrueAsync(() => writer.FirstSite.Members.Nodes is [_, _, { Direct: null }]);
        foreach (var source in new[] { "origin", "local" })
        {
            var results = await writer.GetManyAsync<string>(names.Select(name => $"web/{name}"));
            Assert.All(results, result => Assert.Equal(("loaded", source), (result.Value, result.Site)));
        }

        var runs = 0;
        await Task.WhenAll(names.SelectMany(name => new[] { writer, near }.Select(client =>
            client.GetOrCreateAsync($"made/{name}", _ => Task.FromResult(Interlocked.Increment(ref runs))).AsTask())));
        Assert.Equal(names.Count, runs);

        foreach (var value in new[] { "1", "2" })
        {
            await writer.PutManyAsync(names.Select(name => KeyValuePair.Create(name, value)));
            await Task.WhenAll(names.Select(name => near.HoldAsync(name, value)));
        }

        // A write that its dying owner may have run is not repeated, so these start once the writer has noticed.
        var toOwner = writer.FirstSite.Members.Nodes[1];
        await Eventually.TrueAsync(() => toOwner.Direct is not null);
        site["b"].Kill();
        await Eventually.TrueAsync(() => toOwner.Direct is null);
        await writer.PutManyAsync(names.Select(name => KeyValuePair.Create(name, "3")));
        await Task.Delay(TimeSpan.FromSeconds(1));
        Assert.All(await near.GetManyAsync<string>(names), result => Assert.Equal("3", result.Value));
        await Task.WhenAll(names.Select(name => near.HoldAsync(name, "3")));
    }
}

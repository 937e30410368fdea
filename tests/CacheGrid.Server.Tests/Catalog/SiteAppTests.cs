using System.Net;
using System.Net.Http.Json;
using CacheGrid.Testing;

namespace CacheGrid.Server.Tests.Catalog;

public sealed class SiteAppTests
{
    [Fact]
    public async Task An_app_applies_on_every_node_and_O1_its_miss_is_loaded_once_for_the_site()
    {
        var release = new TaskCompletionSource(TaskCreationOptions.RunContinuationsAsynchronously);
        using var origin = new ScriptedOrigin(async (_, _) =>
        {
            await release.Task;
            return ScriptedOrigin.Reply(200, "value");
        });
        await using var database = await PostgresProcess.StartAsync();
        await using var a = await NodeProcess.StartAsync("--membership", database.ConnectionString);
        await using var b = await NodeProcess.StartAsync("--membership", database.ConnectionString);
        await using var c = await NodeProcess.StartAsync("--membership", database.ConnectionString);
        NodeProcess[] nodes = [a, b, c];
        (await a.Client.PutAsJsonAsync("v1/apps/web", new { prefix = "web/", origin = origin.Url })).EnsureSuccessStatusCode();
        await Eventually.TrueAsync(async () =>
            (await Task.WhenAll(nodes.Select(node => node.Client.GetAsync("v1/apps/web")))).All(reply => reply.IsSuccessStatusCode));

        var gets = Enumerable.Range(0, 200).Select(number => nodes[number % 3].Client.GetStringAsync("v1/content/web/page")).ToArray();
        await Eventually.TrueAsync(() => !origin.Requests.IsEmpty);
        release.SetResult();

        Assert.All(await Task.WhenAll(gets), value => Assert.Equal("value", value));
        Assert.Single(origin.Requests);

        await database.StopAsync();
        Assert.Equal(HttpStatusCode.ServiceUnavailable, (await b.Client.DeleteAsync("v1/apps/web")).StatusCode);
        Assert.Equal("value", await b.Client.GetStringAsync("v1/content/web/other"));

        await database.RestartAsync();
        Array.ForEach(nodes, node => node.Kill());
        await c.RestartAsync();
        Assert.Equal(HttpStatusCode.OK, (await c.Client.GetAsync("v1/apps/web")).StatusCode);
    }
}

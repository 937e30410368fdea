using CacheGrid.Server.Tests.Http;
using CacheGrid.Testing;

namespace CacheGrid.Server.Tests.Release;

/// <summary>The released program fills a store and stops. Today's program then starts on it, with no apps in its settings.</summary>
public sealed class ReleaseDataTests
{
    private const string AdminToken = "the-admin-secret";
    private const int Entries = 500;

    [Fact]
    public Task A_data_folder_opens_with_its_apps_tokens_model_and_entries() => AssertOpensWholeAsync();

    [Fact]
    public async Task A_database_opens_with_its_apps_tokens_model_view_and_marks()
    {
        await using var database = await PostgresProcess.StartAsync();

        // A snapshot of such a site is restored only where the marks in the database vouch for it.
        await AssertOpensWholeAsync("--node", "a", "--membership", database.ConnectionString);
    }

    [Theory]
    [InlineData(false)]
    [InlineData(true)]
    public async Task An_invalidation_log_delivers_what_the_released_program_had_not_sent(bool killed)
    {
        using var data = new TempFolder();
        var released = await ReleasedBuild.ProgramAsync();
        await using var hub = await GridNode.StartAsync("hub");
        await using var relay = new FaultRelay(hub.Process.Gateway);
        await using var edge = await NodeCalls.StartAsync(released, "edge", [], ["--data", data.Path, .. hub.LinkThrough(relay.EndPoint)]);
        await edge.WaitForLinkAsync("hub");
        string[] outdated = ["log/put", "log/deleted", "log/swept/1"];
        foreach (var name in outdated.Append("log/kept"))
        {
            await hub.PutAsync(name, "old");
            await edge.CopyAsync(name, "old");
        }

        relay.Cut();
        await edge.PutAsync("log/put", "new");
        await edge.DeleteAsync("log/deleted");
        await edge.DeletePrefixAsync("log/swept/");
        if (killed)
        {
            edge.Process.Kill();
        }

        edge.Process.Program = Cli.Program;
        await edge.Process.RestartAsync();
        Assert.All(outdated, name => Assert.True(hub.Holds(name)));
        relay.Restore();

        await Task.WhenAll(outdated.Select(hub.WaitUntilGoneAsync));

        // A lost log would have cost the hub everything under the prefix that the edge wrote to.
        Assert.True(hub.Holds("log/kept"));
        NodeCalls.AssertLoggedNoError(edge.Process.Output);
    }

    private static async Task AssertOpensWholeAsync(params string[] arguments)
    {
        using var data = new TempFolder();
        using var authority = new TestAuthority();
        var variables = NodeCalls.Variables();
        variables["CACHEGRID_ADMIN_TOKEN"] = AdminToken;
        var released = await ReleasedBuild.ProgramAsync();
        string[] allArguments = ["--data", data.Path, .. authority.ServeArguments, .. arguments];
        await using var node = await NodeCalls.StartAsync(released, "shop", variables, allArguments);
        node.Process.SignIn(authority, AdminToken);
        await node.PutAppAsync("trained", """{ "prefix": "trained/", "targetHitRatio": 0.8 }""");
        await node.PutAppAsync("prices", """
            { "prefix": "prices/", "ttlSeconds": 7200, "minMemory": "1MB", "policy": "lru", "optimize": "bytes", "scope": "site" }
            """);
        var token = await node.IssueAsync(new { name = "till", apps = new { prices = "read" } });
        await node.TrainAsync();
        for (var number = 0; number < Entries; number++)
        {
            var value = Api.RandomBytes(number == 0 ? 300_000 : number, seed: number);
            var stored = await node.Process.Client.CallAsync("PUT", $"/v1/content/prices/{number}", value, $"Content-Type: test/{number}");
            Assert.Equal(204, stored.Status);
        }

        var before = await DescribeAsync(node);
        var model = await node.ModelVersionAsync();
        Assert.Equal(0, await node.Process.StopAsync());
        node.Process.Program = Cli.Program;
        await node.Process.RestartAsync();

        Assert.Equal(before, await DescribeAsync(node));
        Assert.InRange(node.Call("TTL", "prices/1").Number, 6000, 7200);
        await Eventually.TrueAsync(async () => await node.ModelVersionAsync() >= model);
        var asTill = $"Authorization: Bearer {token}";
        Assert.Equal(200, (await node.Process.Client.CallAsync("GET", "/v1/content/prices/1", asTill)).Status);
        Assert.Equal(403, (await node.Process.Client.CallAsync("DELETE", "/v1/content/prices/1", asTill)).Status);
        NodeCalls.AssertLoggedNoError(node.Process.Output);
    }

    /// <summary>The settings that the released program knows, the tokens, and each entry's type, version and bytes.</summary>
    private static async Task<List<string>> DescribeAsync(GridNode node)
    {
        string[] settings = ["prefix", "ttlSeconds", "targetHitRatio", "minMemory", "policy", "optimize", "scope"];
        var apps = (await node.JsonAsync("v1/apps")).AsObject();
        var tokens = (await node.JsonAsync("v1/tokens")).AsArray();
        List<string> lines =
        [
            .. apps.SelectMany(_ => settings, (app, setting) => $"{app.Key} {setting} {app.Value![setting]}"),
            .. tokens.Select(token => $"{token!["id"]} {token["name"]} {token["role"]} {token["apps"]}"),
        ];
        for (var number = 0; number < Entries; number++)
        {
            var entry = await node.Process.Client.CallAsync("GET", $"/v1/content/prices/{number}");
            Assert.Equal(200, entry.Status);
            lines.Add($"{entry["Content-Type"]} {entry["ETag"]} {Convert.ToBase64String(entry.Body)}");
        }

        return lines;
    }
}

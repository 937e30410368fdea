using System.Text;
using CacheGrid.Server.Tests.Http;
using CacheGrid.Site.Access;
using CacheGrid.Testing;
using CsCheck;
using static CacheGrid.Server.Tests.Access.SecuredNode;

namespace CacheGrid.Server.Tests.Access;

public sealed class AppMoveTests
{
    [Fact]
    public void Whatever_changes_no_token_gains_an_entry_and_no_entry_that_keeps_its_app_goes()
    {
        string[] apps = ["x", "y", "z"];
        string[] prefixes = ["a", "ab", "abc", "b", "ba"];
        var lists = Gen.Int[-2, prefixes.Length - 1].Array[apps.Length].Select(picks => apps.Zip(picks)
            .Where(app => app.Second >= 0)
            .DistinctBy(app => app.Second)
            .ToDictionary(app => app.First, app => prefixes[app.Second]));
        var grants = Gen.Int[-1, 1].Array[apps.Length + 1].Select(rights => new TokenGrant(
            TokenRole.App,
            apps.Append("default").Zip(rights).Where(app => app.Second >= 0).ToDictionary(app => app.First, app => (AppRight)app.Second)));
        static string AppOf(string name, Dictionary<string, string> list) =>
            list.Where(app => name.StartsWith(app.Value, StringComparison.Ordinal)).OrderBy(app => app.Value.Length).LastOrDefault().Key
            ?? "default";

        Gen.Select(lists, lists, grants).Sample(
            (before, after, grant) =>
            {
                var move = new AppMove(before, after, [grant], requiresToken: false);
                int RightOn(string app) => grant.Apps.TryGetValue(app, out var right) ? (int)right : -1;
                foreach (var name in prefixes.Select(prefix => prefix + "/1").Append("c"))
                {
                    var (former, next) = (AppOf(name, before), AppOf(name, after));
                    Assert.Equal(RightOn(next) > RightOn(former) ? former : null, move.FormerAppOf(Encoding.UTF8.GetBytes(name)));
                }
            },
            seed: "0N0XIzNsQ0O2",
            iter: 3000,
            threads: 1);
    }

    [Fact]
    public async Task Entries_do_not_pass_to_other_tokens_and_their_copies_at_linked_sites_go_too()
    {
        await using var node = await NodeProcess.StartAsync(Variables, "--site", "hub");
        await using var edge = await NodeProcess.StartAsync("--link", $"hub={node.Gateway},token={AdminToken}");
        await PutAsync(node, "shop/a", "shop/cards/a", "news/a", "press/a", "fresh/a", "other");
        await Eventually.TrueAsync(async () => (await edge.Client.CallAsync("GET", "/v1/content/shop/a"))["CacheGrid-Site"] == "local");

        await node.Client.CallAsync("DELETE", "/v1/apps/shop", Admin);
        await node.Client.PutTextAsync("/v1/apps/news", """{ "prefix": "press/" }""", Admin);
        await node.Client.PutTextAsync("/v1/apps/fresh", """{ "prefix": "fresh/" }""", Admin);

        var token = await IssueAsync(node.Client, """ "apps": { "default": "write", "news": "read", "cards": "read", "fresh": "read" } """);
        Assert.Equal("404 404 404", await StatusesAsync(node, token.Header, "shop/a", "news/a", "press/a"));
        Assert.Equal("200 200 200", await StatusesAsync(node, token.Header, "shop/cards/a", "fresh/a", "other"));
        await Eventually.TrueAsync(async () => (await edge.Client.CallAsync("GET", "/v1/content/shop/a")).Status == 404);
        Assert.Equal(204, (await node.Client.PutTextAsync("/v1/content/shop/a", "mine", token.Header)).Status);
    }

    [Fact]
    public async Task An_app_that_left_the_file_while_the_node_was_stopped_does_not_return_from_the_snapshot()
    {
        using var folder = new TempFolder();
        var file = folder["settings.json"];
        File.WriteAllText(file, """{ "apps": { "shop": { "prefix": "shop/" } } }""");
        var variables = new Dictionary<string, string> { ["CACHEGRID_ADMIN_TOKEN"] = AdminToken };
        await using var node = await NodeProcess.StartAsync(variables, "--config", file, "--data", folder["data"]);
        await PutAsync(node, "shop/a", "news/a", "other");
        await node.StopAsync();

        File.WriteAllText(file, """{ "apps": { "news": { "prefix": "news/" } } }""");
        await node.RestartAsync();

        Assert.Equal("404 200 200", await StatusesAsync(node, Admin, "shop/a", "news/a", "other"));
    }

    [Fact]
    public async Task Every_node_has_removed_them_when_the_change_is_acknowledged()
    {
        await using var database = await PostgresProcess.StartAsync();
        await using var first = await NodeProcess.StartAsync(Variables, "--node", "first", "--membership", database.ConnectionString);
        await using var second = await NodeProcess.StartAsync(Variables, "--node", "second", "--membership", database.ConnectionString);
        string[] names = [.. Enumerable.Range(0, 20).Select(number => $"news/{number}")];
        await PutAsync(first, names);
        var token = await IssueAsync(first.Client, """ "apps": { "default": "read" } """);

        await first.Client.CallAsync("DELETE", "/v1/apps/news", Admin);

        Assert.DoesNotContain("200", await StatusesAsync(second, token.Header, names));
        await Eventually.TrueAsync(async () => await StatusesAsync(second, token.Header, names[0]) == "404");
        await Eventually.TrueAsync(async () => await StatusesAsync(first, token.Header, names[0]) == "404");
    }

    private static Task PutAsync(NodeProcess node, params string[] names) => Task.WhenAll(names.Select(name =>
        Eventually.TrueAsync(async () => (await node.Client.PutTextAsync($"/v1/content/{name}", "secret", Admin)).Status == 204)));

    private static async Task<string> StatusesAsync(NodeProcess node, string header, params string[] names)
    {
        var answers = await Task.WhenAll(names.Select(name => node.Client.CallAsync("GET", $"/v1/content/{name}", header)));
        return string.Join(' ', answers.Select(answer => answer.Status));
    }
}

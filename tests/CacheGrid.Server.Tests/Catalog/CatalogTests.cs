using System.Net.Http.Json;
using System.Text.Json.Nodes;
using CacheGrid.Testing;

namespace CacheGrid.Server.Tests.Catalog;

public sealed class CatalogTests
{
    [Fact]
    public async Task The_file_and_the_api_both_change_apps_and_the_latest_change_survives_a_crash()
    {
        using var folder = new TempFolder();
        var file = folder["settings.json"];
        File.WriteAllText(file, """{ "apps": { "a": { "prefix": "a/" }, "b": { "prefix": "b/" }, "c": { "prefix": "c/" } } }""");
        await using var node = await NodeProcess.StartAsync("--config", file, "--data", folder["data"]);
        await node.Client.PutAsJsonAsync("v1/apps/a", new { prefix = "api-a/" });
        await Task.WhenAll(
            Enumerable.Range(1, 3).Select(number => node.Client.PutAsJsonAsync($"v1/apps/new{number}", new { prefix = $"{number}/" })));

        File.WriteAllText(file, """{ "apps": { "a": { "prefix": "a/" }, "b": { "prefix": "file-b/" } } }""");

        string[] expected = ["", "1/", "2/", "3/", "api-a/", "file-b/"];
        await Eventually.TrueAsync(async () => (await PrefixesAsync(node)).SequenceEqual(expected));
        node.Kill();
        await node.RestartAsync();
        Assert.Equal(expected, await PrefixesAsync(node));
    }

    [Fact]
    public async Task A_data_folder_of_version_1_opens()
    {
        using var folder = new TempFolder();
        File.Copy(Path.Combine(AppContext.BaseDirectory, "Samples", "state-v1.db"), folder["state.db"]);

        await using var node = await NodeProcess.StartAsync("--data", folder.Path);

        Assert.Equal(["", "images/", "sensors/"], await PrefixesAsync(node));
        Assert.Equal(0.95, (double)(await node.Client.GetFromJsonAsync<JsonObject>("v1/apps/sensors"))!["targetHitRatio"]!);
    }

    [Fact]
    public async Task Damaged_state_stops_the_start_and_is_left_as_it_is()
    {
        using var folder = new TempFolder();
        var damaged = new string('x', 5000);
        File.WriteAllText(folder["state.db"], damaged);

        var failure = await Assert.ThrowsAsync<InvalidOperationException>(() => NodeProcess.StartAsync("--data", folder.Path));

        Assert.Contains("state.db cannot be read", failure.Message);
        Assert.Equal(damaged, File.ReadAllText(folder["state.db"]));
    }

    private static async Task<string[]> PrefixesAsync(NodeProcess node) =>
        [.. (await node.Client.GetFromJsonAsync<JsonObject>("v1/apps"))!.Select(app => (string)app.Value!["prefix"]!)
            .Order(StringComparer.Ordinal)];
}

using System.Net;
using System.Net.Http.Json;
using System.Text.Json.Nodes;
using CacheGrid.Node.Snapshots;
using CacheGrid.Server.Tests.Http;
using CacheGrid.Testing;

namespace CacheGrid.Server.Tests.Nodes;

/// <summary>
/// What a node acknowledged must outlive its disk's troubles and a kill at any moment, and nothing overwritten may return.
/// </summary>
public sealed class DiskFaultTests
{
    private const string Content = "/v1/content/name";

    [SmallDiskFact]
    public async Task On_a_full_disk_a_node_serves_refuses_settings_and_starts_again()
    {
        using var disk = new SmallDisk();
        await using var node = disk.Launch("--memory", "8MB");
        await node.WaitUntilReadyAsync();
        await PutAppAsync(node, "kept");

        disk.Fill();
        (await PutAppAsync(node, "refused")).AssertProblem(HttpStatusCode.ServiceUnavailable, "disk is full");
        Assert.Equal(204, (await node.Client.PutTextAsync(Content, "value")).Status);
        Assert.Equal("value", (await node.Client.CallAsync("GET", Content)).Text);
        for (var restart = 0; restart < 2; restart++)
        {
            disk.Fill();
            await node.RestartAsync();
            Assert.Equal(["default", "kept"], await AppsAsync(node));
        }

        Assert.Contains("No space left", node.Output, StringComparison.Ordinal);
        disk.Free();
        Assert.InRange((await PutAppAsync(node, "later")).Status, 200, 204);
    }

    [SmallDiskFact]
    public async Task A_folder_that_turns_read_only_loses_no_setting_and_brings_no_old_value_back()
    {
        using var disk = new SmallDisk();
        await using var node = disk.Launch("--memory", "8MB");
        await node.WaitUntilReadyAsync();
        await PutAppAsync(node, "kept");
        await node.Client.PutTextAsync(Content, "old");
        await node.RestartAsync();
        Assert.Equal("old", (await node.Client.CallAsync("GET", Content)).Text);

        disk.MakeReadOnly();
        (await PutAppAsync(node, "refused")).AssertProblem(HttpStatusCode.ServiceUnavailable, "state.db");
        Assert.Equal(204, (await node.Client.PutTextAsync(Content, "new")).Status);
        Assert.Equal(0, await node.StopAsync());
        var refusal = await Assert.ThrowsAsync<InvalidOperationException>(() => node.RestartAsync());
        Assert.Contains($"The data folder {disk.Path} cannot be written", refusal.Message, StringComparison.Ordinal);

        disk.MakeWritable();
        await node.RestartAsync();
        Assert.Equal(["default", "kept"], await AppsAsync(node));
        Assert.Equal(404, (await node.Client.CallAsync("GET", Content)).Status);
    }

    [Fact]
    public async Task A_kill_while_the_snapshot_is_written_leaves_a_clean_cold_start()
    {
        using var folder = new TempFolder();
        await using var node = await NodeProcess.StartAsync("--data", folder.Path);
        await node.Client.PutTextAsync(Content, "old");
        await node.RestartAsync();
        await node.Client.PutTextAsync(Content, "new");
        var large = new byte[16 << 20];
        for (var number = 0; number < 6; number++)
        {
            await node.Client.CallAsync("PUT", $"{Content}{number}", large);
        }

        var part = folder[$"{SnapshotKeeper.FileName}.part"];
        var stopping = node.StopAsync();
        await KillOnceItExistsAsync(node, () => stopping.IsCompleted, part);
        await stopping;
        var wasWhole = File.Exists(folder[SnapshotKeeper.FileName]);
        await node.RestartAsync();

        var found = await node.Client.CallAsync("GET", Content);
        Assert.Equal(wasWhole ? "new" : null, found.Status == 404 ? null : found.Text);
        Assert.Empty(Directory.GetFiles(folder.Path, $"{SnapshotKeeper.FileName}*"));
    }

    [Fact]
    public async Task A_kill_amid_changes_of_settings_loses_none_that_was_acknowledged()
    {
        using var folder = new TempFolder();
        await using var node = await NodeProcess.StartAsync("--data", folder.Path);
        var (apps, tokens) = (new List<string>(), new List<string>());
        for (var round = 1; round <= 2; round++)
        {
            var changing = Task.WhenAll(
                RepeatAsync(apps, async name => (await PutAppAsync(node, name)).Status < 300),
                RepeatAsync(tokens, async name =>
                    (await node.Client.PostAsJsonAsync("v1/tokens", new { name, role = "monitor" })).IsSuccessStatusCode));
            var enough = 3 * round;
            await Eventually.TrueAsync(() => apps.Count >= enough && tokens.Count >= enough);

            // SQLite's journal exists only inside a transaction.
            await KillOnceItExistsAsync(node, () => changing.IsCompleted, folder["state.db-journal"]);
            await changing;
            await node.RestartAsync();

            Assert.Empty(apps.Except(await AppsAsync(node)));
            var listed = await node.Client.GetStringAsync("v1/tokens");
            Assert.All(tokens, name => Assert.Contains($"\"{name}\"", listed, StringComparison.Ordinal));
        }
    }

    private static Task KillOnceItExistsAsync(NodeProcess node, Func<bool> isTooLate, string path) => Task.Factory.StartNew(
        () =>
        {
            while (!File.Exists(path) && !isTooLate())
            {
                Thread.Yield();
            }

            node.Kill();
        },
        TaskCreationOptions.LongRunning);

    private static async Task RepeatAsync(List<string> acknowledged, Func<string, Task<bool>> change)
    {
        try
        {
            for (var name = NewName(); await change(name); name = NewName())
            {
                acknowledged.Add(name);
            }
        }
        catch (HttpRequestException)
        {
            // The node was killed.
        }

        static string NewName() => Guid.NewGuid().ToString("N");
    }

    private static Task<Answer> PutAppAsync(NodeProcess node, string name) =>
        node.Client.PutTextAsync($"/v1/apps/{name}", $$"""{ "prefix": "{{name}}/" }""");

    private static async Task<string[]> AppsAsync(NodeProcess node) =>
        [.. (await node.Client.GetFromJsonAsync<JsonObject>("v1/apps"))!.Select(app => app.Key).Order(StringComparer.Ordinal)];
}

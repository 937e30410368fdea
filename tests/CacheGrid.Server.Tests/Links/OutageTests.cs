using CacheGrid.Node.Snapshots;
using CacheGrid.Testing;

namespace CacheGrid.Server.Tests.Links;

/// <summary>Each test has a hub of its own, and an edge that reaches it through a relay.</summary>
public sealed class OutageTests : IAsyncLifetime, IDisposable
{
    private readonly TempFolder _data = new();
    private readonly FaultRelay _relay = new(FreePort.NextEndPoint());
    private GridNode _hub = null!;
    private GridNode _edge = null!;

    public Task InitializeAsync() => Task.CompletedTask;

    public Task DisposeAsync() => Task.WhenAll(
        new IAsyncDisposable?[] { _hub, _edge, _relay }.OfType<IAsyncDisposable>().Select(part => part.DisposeAsync().AsTask()));

    public void Dispose() => _data.Dispose();

    [Fact]
    public async Task With_a_data_folder_no_write_is_lost_to_a_restart_or_a_kill()
    {
        await StartAsync("--data", _data.Path);
        await CopyAsync("kept", "deleted at the hub", "deleted before the stop", "deleted before the kill");
        await CutAsync();
        await _hub.DeleteAsync("deleted at the hub");
        await _edge.DeleteAsync("deleted before the stop");

        await _edge.Process.RestartAsync();
        Assert.Equal(("old", "edge"), await _edge.GetAsync("kept"));
        await _edge.DeleteAsync("deleted before the kill");
        _edge.Process.Kill();
        await _edge.Process.RestartAsync();
        await RestoreAsync();

        foreach (var name in new[] { "deleted at the hub", "deleted before the stop", "deleted before the kill" })
        {
            Assert.Null((await _edge.GetAsync(name)).Value);
            await _hub.WaitUntilGoneAsync(name);
        }

        await _edge.CopyAsync("kept", "old");
    }

    [Fact]
    public async Task A_kill_just_after_the_snapshot_loses_no_invalidation_that_came_in_between()
    {
        await StartAsync("--data", _data.Path);
        await CopyAsync("kept", "deleted");
        await _edge.Process.StopAsync();
        var snapshot = await File.ReadAllBytesAsync(_data[SnapshotKeeper.FileName]);

        // That moment is too short to hit, so its files are made in two steps: the snapshot, then a log that goes further.
        await _edge.Process.RestartAsync();
        await _hub.DeleteAsync("deleted");
        await _edge.WaitUntilGoneAsync("deleted");
        _edge.Process.Kill();
        await File.WriteAllBytesAsync(_data[SnapshotKeeper.FileName], snapshot);
        await _edge.Process.RestartAsync();

        Assert.Equal((true, false), (_edge.Holds("kept"), _edge.Holds("deleted")));
    }

    [Fact]
    public async Task Without_one_a_clean_stop_costs_nothing_and_a_kill_never_brings_back_an_older_value()
    {
        await StartAsync();
        await CopyAsync("news/a", "news/b", "shop/a");
        await _edge.Process.RestartAsync();
        await _edge.CopyAsync("news/a", "old");
        await _edge.DeleteAsync("shop/heard of");
        await Eventually.TrueAsync(async () => (long)(await _hub.StatusAsync())["inboundLinks"]![0]!["invalidationsReceived"]! > 0);
        await CutAsync();
        await _edge.PutAsync("news/a", "new");
        await _edge.DeleteAsync("shop/a");

        _edge.Process.Kill();
        await _edge.Process.RestartAsync();
        await RestoreAsync();

        Assert.Equal((null, null), ((await _edge.GetAsync("news/a")).Value, (await _edge.GetAsync("shop/a")).Value));
        await _hub.WaitUntilGoneAsync("shop/a");
        Assert.True(_hub.Holds("news/b"));
        await CopyAsync("news/written since");
        Assert.Null((await _edge.GetAsync("news/a")).Value);
    }

    [Fact]
    public async Task I3_a_delete_that_a_hub_took_to_its_grave_still_reaches_the_edge()
    {
        await StartAsync();
        await CopyAsync("shop/a");
        await _edge.PutAsync("lab/reading", "edge's");
        await Eventually.TrueAsync(async () => (long)(await _hub.StatusAsync())["inboundLinks"]![0]!["invalidationsReceived"]! > 0);
        await CutAsync();
        await _hub.DeleteAsync("lab/reading");

        _hub.Process.Kill();
        await _hub.Process.RestartAsync();
        await RestoreAsync();

        await _edge.WaitUntilGoneAsync("lab/reading");
        await CopyAsync("shop/written since");
    }

    [Fact]
    public async Task When_the_log_no_longer_reaches_back_the_older_copies_expire()
    {
        await StartAsync();
        await _edge.PutAsync("lab/reading", "edge's");
        await CopyAsync("shop/deleted", "shop/untouched");
        await CutAsync();

        await _hub.DeleteAsync("shop/deleted");
        using (var client = new RespClient(_hub.Process.Resp))
        {
            client.Pipeline(Enumerable.Range(0, 3000).Select(number => new object[] { "SET", $"shop/{number}", "value" }));
        }

        await RestoreAsync();

        await _edge.WaitUntilGoneAsync("shop/deleted");
        Assert.Null((await _edge.GetAsync("shop/deleted")).Value);
        await _edge.WaitUntilGoneAsync("shop/untouched");
        await _edge.CopyAsync("shop/untouched", "old");
        Assert.True(_edge.Holds("lab/reading"));
    }

    [Fact]
    public async Task A_write_made_before_a_slow_clock_first_meets_the_grid_still_counts()
    {
        _relay.Cut();
        await StartAsync([], edgeClockMinutes: -15);
        await _hub.PutAsync("early", "old");
        await Task.Delay(500);
        await _edge.DeleteAsync("early");

        await RestoreAsync();

        Assert.Null((await _edge.GetAsync("early")).Value);
        await _hub.WaitUntilGoneAsync("early");
    }

    [Fact]
    public async Task A_second_site_of_one_name_and_a_link_to_the_wrong_site_are_refused_with_the_reason()
    {
        await StartAsync();
        await _edge.WaitForLinkAsync("hub");

        await using var namesake = await GridNode.StartAsync("edge", [.. _hub.Link, "--link", $"other={_hub.Process.Gateway}"]);

        await Eventually.TrueAsync(() =>
            namesake.Process.Output.Contains("Another site named 'edge' is already in the grid", StringComparison.Ordinal));
        await Eventually.TrueAsync(() =>
            namesake.Process.Output.Contains("belongs to the site 'hub', not 'other'", StringComparison.Ordinal));
        Assert.Equal("down", (string)(await namesake.LinkAsync("hub"))["state"]!);
        await CopyAsync("still served");
    }

    private Task StartAsync(params string[] edgeArguments) => StartAsync(edgeArguments, edgeClockMinutes: 0);

    private async Task StartAsync(string[] edgeArguments, int edgeClockMinutes)
    {
        var hub = GridNode.StartAsync("hub", ["--gateway", _relay.Target.ToString(), "--invalidation-log", "64KB"]);
        var edge = GridNode.StartAsync("edge", ["--link", $"hub={_relay}", .. edgeArguments], clockMinutes: edgeClockMinutes);
        _hub = await hub;
        _edge = await edge;
    }

    private async Task CopyAsync(params string[] names)
    {
        foreach (var name in names)
        {
            await _hub.PutAsync(name, "old");
            await _edge.CopyAsync(name, "old");
        }
    }

    private Task CutAsync()
    {
        _relay.Cut();
        return _edge.WaitForLinkAsync("hub", up: false);
    }

    private Task RestoreAsync()
    {
        _relay.Restore();
        return _edge.WaitForLinkAsync("hub");
    }
}

using System.Globalization;
using CacheGrid.Testing;

namespace CacheGrid.Server.Tests.Clocks;

/// <summary>Real nodes whose wall clocks are set while they run, or are wrong when they start.</summary>
public sealed class WrongClockTests
{
    private static readonly TimeSpan FortyDays = TimeSpan.FromDays(40);

    private static TimeSpan BackTo1970 => DateTimeOffset.UnixEpoch.AddSeconds(20) - DateTimeOffset.UtcNow;

    [Fact]
    public async Task An_edge_that_is_40_days_ahead_costs_no_entry_and_is_named()
    {
        using FakedClock stepped = new(), ahead = new(FortyDays);
        await using var hub = await GridNode.StartAsync("hub");
        await using var east = await StartAsync("east", stepped, hub.Link);
        await east.WaitForLinkAsync("hub");
        await hub.PutAsync("at-hub", "1", "?ttl=600");
        await east.PutAsync("at-east", "1", "?ttl=600");

        stepped.Set(FortyDays);
        await using var west = await StartAsync("west", ahead, hub.Link);
        await west.WaitForLinkAsync("hub");
        await west.PutAsync("contested", "first");
        await west.PutAsync("at-west", "1");
        foreach (var site in new[] { "east", "west" })
        {
            var named = $"The clock of site '{site}' is off: it is 40 days ahead of that of site 'hub'.";
            await Eventually.TrueAsync(() => hub.Process.Output.Contains(named), what: named);
        }

        await east.PutAsync("contested", "second");
        await west.WaitUntilGoneAsync("contested");
        Assert.Equal((true, true, true), (hub.Holds("at-hub"), east.Holds("at-east"), west.Holds("at-west")));
        await west.CopyAsync("at-hub", "1");
        Assert.InRange(west.Call("TTL", "at-hub").Number, 400, 600);
        Assert.All((await hub.StatusAsync())["inboundLinks"]!.AsArray(), link =>
            Assert.InRange((double)link!["clockAheadSeconds"]! - FortyDays.TotalSeconds, -30, 30));
        var status = await Cli.RunAsync("status", "--url", hub.Process.Url.ToString());
        Assert.Contains("The clock of west is 40 days ahead of this site's.", status.Output, StringComparison.Ordinal);
        Assert.InRange((await VersionTimeAsync(hub) - DateTimeOffset.UtcNow).TotalSeconds, -60, 60);
    }

    [Fact]
    public async Task A_node_that_starts_in_1970_serves_and_its_lifetimes_survive_the_correction()
    {
        using var clock = new FakedClock(BackTo1970);
        await using var hub = await GridNode.StartAsync("hub");
        await hub.PutAsync("shared", "old");
        await using var edge = await StartAsync("edge", clock, hub.Link);
        await edge.CopyAsync("shared", "old");
        await edge.PutAsync("shared", "new", "?ttl=600");
        await hub.WaitUntilGoneAsync("shared");
        edge.Call("SET", "dated", "1", "EXAT", DateTimeOffset.UtcNow.AddDays(-1).ToUnixTimeSeconds());
        Assert.True(edge.Holds("dated"));

        clock.Set(TimeSpan.Zero);
        await edge.WaitUntilGoneAsync("dated");

        Assert.InRange(edge.Call("TTL", "shared").Number, 400, 600);
        Assert.InRange(edge.Call("EXPIRETIME", "shared").Number - DateTimeOffset.UtcNow.ToUnixTimeSeconds(), 400, 601);
        await Eventually.TrueAsync(() => edge.Process.Output.Contains("clock was set forward by"), what: "the step is logged");

        edge.Call("SET", "brief", "1", "EX", 3);
        clock.Set(TimeSpan.FromHours(-1));
        await edge.WaitUntilGoneAsync("brief");
    }

    [Fact]
    public async Task A_node_rejoins_its_site_at_the_same_address_though_its_clock_went_back_and_lifetimes_pass_as_time_left()
    {
        using var clock = new FakedClock(FortyDays);
        await using var database = await PostgresProcess.StartAsync();
        string[] site = ["--membership", database.ConnectionString, "--memory", "16MB"];
        await using var steady = new GridNode("local", await NodeProcess.StartAsync([.. site, "--node", "a"]));
        var names = Enumerable.Range(0, 20).Select(number => $"n{number}").ToList();
        names.ForEach(name => steady.Call("SET", name, "1", "EX", 900));

        await using var wrong = await StartAsync("local", clock, [.. site, "--node", "b"]);
        Assert.All(names, name => Assert.InRange(wrong.Call("TTL", name).Number, 600, 900));
        await wrong.Process.StopAsync();
        clock.Set(BackTo1970);
        await wrong.Process.RestartAsync();

        Assert.All(names, name => Assert.InRange(wrong.Call("TTL", name).Number, 600, 900));
        Assert.All((await steady.StatusAsync())["nodes"]!.AsArray(), node => Assert.InRange((int)node!["entries"]!, 1, 20));
        Assert.InRange((await VersionTimeAsync(wrong) - DateTimeOffset.UtcNow).TotalSeconds, -60, 60);
    }

    private static async Task<GridNode> StartAsync(string site, FakedClock clock, string[] arguments) =>
        new(site, await NodeProcess.StartAsync(clock.Variables, ["--site", site, .. arguments]));

    private static async Task<DateTimeOffset> VersionTimeAsync(GridNode node)
    {
        using var reply = await node.Process.Client.PutAsync("v1/content/probe", new StringContent("1"));
        var version = long.Parse(reply.Headers.ETag!.Tag.Trim('"'), NumberStyles.HexNumber, CultureInfo.InvariantCulture);
        return DateTimeOffset.FromUnixTimeMilliseconds(version >> 16);
    }
}

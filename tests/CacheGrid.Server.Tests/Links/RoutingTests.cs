using CacheGrid.Testing;

namespace CacheGrid.Server.Tests.Links;

/// <summary>An edge that dials two sites: <c>near</c> through a relay, and <c>far</c>, which is worth less.</summary>
public sealed class EdgeWithTwoLinks : IAsyncLifetime
{
    internal ScriptedOrigin Origin { get; } =
        new((_, _) => Task.FromResult(ScriptedOrigin.Reply(200, "loaded", "Cache-Control: max-age=600")));

    internal GridNode Edge { get; private set; } = null!;

    internal GridNode Near { get; private set; } = null!;

    internal GridNode Far { get; private set; } = null!;

    internal FaultRelay Relay { get; private set; } = null!;

    public async Task InitializeAsync()
    {
        const string NearApps = """
            {
              "down": { "prefix": "down/", "replicateTo": ["edge"] },
              "kept": { "prefix": "kept/", "scope": "site" },
              "web": { "prefix": "web/" }
            }
            """;
        var (near, far) = (GridNode.StartAsync("near", apps: NearApps), GridNode.StartAsync("far"));
        (Near, Far) = (await near, await far);
        Relay = new FaultRelay(Near.Process.Gateway);
        var apps = $$"""
            {
              "web": { "prefix": "web/", "origin": "{{Origin.Url}}" },
              "own": { "prefix": "own/", "scope": "site" },
              "up": { "prefix": "up/", "replicateTo": ["near"] }
            }
            """;
        Edge = await GridNode.StartAsync(
            "edge", [.. Far.LinkThrough(Far.Process.Gateway, ",utility=0.01"), .. Near.LinkThrough(Relay.EndPoint)], apps);
    }

    public async Task DisposeAsync()
    {
        await Task.WhenAll(new IAsyncDisposable[] { Edge, Near, Far, Relay }.Select(part => part.DisposeAsync().AsTask()));
        Origin.Dispose();
    }
}

public sealed class RoutingTests(EdgeWithTwoLinks grid) : IClassFixture<EdgeWithTwoLinks>, IAsyncLifetime
{
    private GridNode Edge => grid.Edge;

    private GridNode Near => grid.Near;

    private GridNode Far => grid.Far;

    public async Task InitializeAsync()
    {
        grid.Relay.Delay = TimeSpan.Zero;
        grid.Relay.Restore();
        await Edge.WaitForLinkAsync("near");
        await Edge.WaitForLinkAsync("far");
    }

    public Task DisposeAsync() => Task.CompletedTask;

    [Fact]
    public Task The_best_site_is_asked_first_and_its_value_is_kept() => WithFreshNamesAsync("order", async name =>
    {
        await Near.PutAsync(name, "same");
        await Far.PutAsync(name, "same");
        return await Edge.GetAsync(name) == ("same", "near") && await Edge.GetAsync(name) == ("same", "edge");
    });

    [Fact]
    public Task A_site_that_was_asked_in_vain_is_offered_the_value() => WithFreshNamesAsync("offer", async name =>
    {
        await Far.PutAsync(name, "far's");
        await SettleAsync(Far, Near);
        Assert.Equal(("far's", "far"), await Edge.GetAsync(name));
        await Eventually.TrueAsync(() => Near.Holds(name), TimeSpan.FromSeconds(5));
        return await Near.GetAsync(name) == ("far's", "near");
    });

    [Fact]
    public Task When_all_miss_the_origin_answers_and_every_asked_site_learns() => WithFreshNamesAsync("web", async name =>
    {
        var missesBefore = (long)(await Near.AppAsync("web"))["misses"]!;
        Assert.Equal(("loaded", "origin"), await Edge.GetAsync(name));
        await Eventually.TrueAsync(() => Near.Holds(name) && Far.Holds(name), TimeSpan.FromSeconds(5));
        Assert.InRange(Near.Call("TTL", name).Number, 500, 600);
        return (long)(await Near.AppAsync("web"))["misses"]! == missesBefore + 1;
    });

    [Fact]
    public Task Concurrent_misses_of_a_name_share_one_trip() => WithFreshNamesAsync("shared", async name =>
    {
        await Near.PutAsync(name, "value");
        await SettleAsync(Near, Edge);
        grid.Relay.Delay = TimeSpan.FromMilliseconds(40);
        var hitsBefore = (long)(await Near.AppAsync("default"))["hits"]!;
        var answers = await Task.WhenAll(Enumerable.Range(0, 30).Select(_ => Edge.GetAsync(name)));
        return answers.All(answer => answer.Value == "value") && (long)(await Near.AppAsync("default"))["hits"]! == hitsBefore + 1;
    });

    [Theory]
    [InlineData("a%2Fb%+c?d#e")]
    [InlineData("with space//and/../dots")]
    [InlineData("größe/温度")]
    public async Task An_odd_name_means_the_same_entry_across_a_link(string name)
    {
        await Near.PutAsync(name, "value");
        await Edge.CopyAsync(name, "value");

        Edge.Call("DEL", name);

        await Near.WaitUntilGoneAsync(name);
    }

    [Fact]
    public async Task A_large_value_crosses_with_its_content_type()
    {
        var value = new byte[12 << 20];
        new Random(1).NextBytes(value);
        using var content = new ByteArrayContent(value) { Headers = { ContentType = new("video/mp4") } };
        (await Near.Process.Client.PutAsync("v1/content/large", content)).EnsureSuccessStatusCode();

        await Eventually.TrueAsync(async () =>
        {
            using var response = await Edge.Process.Client.GetAsync("v1/content/large");
            return response.Content.Headers.ContentType?.MediaType == "video/mp4"
                && (await response.Content.ReadAsByteArrayAsync()).AsSpan().SequenceEqual(value);
        });
    }

    [Fact]
    public async Task A_write_during_a_trip_is_not_undone()
    {
        grid.Relay.Delay = TimeSpan.FromMilliseconds(100);
        foreach (var value in new[] { "new", null })
        {
            await Near.PutAsync("raced", "old");
            await SettleAsync(Near, Edge);
            var hitsBefore = (long)(await Near.AppAsync("default"))["hits"]!;
            var trip = Edge.GetAsync("raced");
            await Eventually.TrueAsync(async () => trip.IsCompleted || (long)(await Near.AppAsync("default"))["hits"]! > hitsBefore);

            await (value is null ? Edge.DeleteAsync("raced") : Edge.PutAsync("raced", value));

            Assert.Equal(value, (await Edge.GetAsync("raced")).Value);
            await trip;
            Assert.Equal(value, (await Edge.GetAsync("raced")).Value);
        }
    }

    [Fact]
    public async Task An_app_of_one_site_neither_asks_nor_answers_nor_invalidates()
    {
        await Near.PutAsync("own/asked", "near's");
        await Near.PutAsync("own/both", "near's");
        await Near.PutAsync("kept/asked", "near's");
        await Edge.PutAsync("own/both", "edge's");
        await Edge.DeletePrefixAsync("own/a");
        await Edge.DeleteAsync("kept/asked");
        await Near.PutAsync("own/both", "near's again");
        await SettleAsync(Edge, Near);
        await SettleAsync(Near, Edge);

        Assert.Equal(
            (null, "edge's", null),
            ((await Edge.GetAsync("own/asked")).Value, (await Edge.GetAsync("own/both")).Value, (await Edge.GetAsync("kept/asked")).Value));
        Assert.True(Near.Holds("own/asked") && Near.Holds("own/both") && Near.Holds("kept/asked"));
    }

    [Fact]
    public async Task Puts_are_replicated_in_either_direction_and_after_a_cut()
    {
        await Near.PutAsync("down/a", "1");
        await Eventually.TrueAsync(() => Edge.Holds("down/a"));
        await Edge.PutAsync("up/a", "1", "?ttl=100");
        await Eventually.TrueAsync(() => Near.Holds("up/a"));

        grid.Relay.Cut();
        await Edge.PutAsync("up/a", "1", "?ttl=1000");
        await Edge.PutAsync("up/b", "2");
        grid.Relay.Restore();

        await Eventually.TrueAsync(async () => await Near.GetAsync("up/b") == ("2", "near") && Near.Call("TTL", "up/a").Number > 100);
        Assert.False(Far.Holds("up/b"));
    }

    [Fact]
    public async Task A_silent_link_is_skipped_and_works_again_soon_after_it_returns()
    {
        await Far.PutAsync("silent/far", "value");
        await Near.PutAsync("silent/near", "value");
        grid.Relay.Silence();

        await Edge.CopyAsync("silent/far", "value");
        Assert.Null((await Edge.GetAsync("silent/near")).Value);
        await Edge.WaitForLinkAsync("near", up: false);
        Assert.Contains("silent", (string)(await Edge.LinkAsync("near"))["error"]!, StringComparison.Ordinal);

        grid.Relay.Restore();
        await Edge.WaitForLinkAsync("near", within: TimeSpan.FromSeconds(30));
        await Edge.CopyAsync("silent/near", "value");
    }

    [Fact]
    public async Task A_slow_link_loses_utility_and_is_skipped_but_still_invalidates()
    {
        await Near.PutAsync("slow/copied", "value");
        await Near.PutAsync("slow/other", "value");
        await Edge.CopyAsync("slow/copied", "value");
        grid.Relay.Delay = TimeSpan.FromMilliseconds(500);

        await Eventually.TrueAsync(async () =>
            await Edge.LinkAsync("near") is var link && (bool)link["slow"]! && (double)link["utility"]! < 10);
        Assert.Null((await Edge.GetAsync("slow/other")).Value);
        await Near.DeleteAsync("slow/copied");
        await Edge.WaitUntilGoneAsync("slow/copied");
    }

    [Fact]
    public async Task Status_shows_each_link_with_its_traffic_at_both_ends()
    {
        await Far.PutAsync("status", "value");
        await Edge.CopyAsync("status", "value");

        var link = await Edge.LinkAsync("far");

        Assert.Equal(0.01, (double)link["utility"]!);
        Assert.All(
            ["roundTripMilliseconds", "hits", "sentBytes", "receivedBytes", "invalidationsReceived"],
            field => Assert.True((double)link[field]! > 0, field));
        await Eventually.TrueAsync(async () => (await Far.StatusAsync())["inboundLinks"]![0] is { } inbound
            && ((string)inbound["site"]!, (string)inbound["state"]!, (double)inbound["utility"]!) == ("edge", "up", 0.01)
            && (long)inbound["sentBytes"]! >= (long)link["receivedBytes"]!);
    }

    [Fact]
    public async Task Under_bsa_each_asked_site_counts_the_get_once_and_is_offered_the_value()
    {
        await using var edge = await GridNode.StartAsync(
            "weighing", ["--routing", "bsa", .. Near.LinkThrough(Near.Process.Gateway, ",utility=50"),
                .. Far.LinkThrough(Far.Process.Gateway, ",utility=5")]);

        await WithFreshNamesAsync("bsa", async name =>
        {
            await Far.PutAsync(name, "value");
            await SettleAsync(Far, Near);
            var before = await CountsAsync();
            Assert.Equal(("value", "far"), await edge.GetAsync(name));
            await Eventually.TrueAsync(() => Near.Holds(name), TimeSpan.FromSeconds(5));
            return edge.Holds(name) && await CountsAsync() == (before.Own + 1, before.Near + 1, before.Far + 1);
        });

        async Task<(long Own, long Near, long Far)> CountsAsync() =>
            ((long)(await edge.AppAsync("default"))["misses"]!, (long)(await Near.AppAsync("default"))["misses"]!,
                (long)(await Far.AppAsync("default"))["hits"]!);
    }

    [Fact]
    public async Task Two_sites_of_one_name_with_no_common_neighbour_both_report_it_and_still_invalidate_the_others()
    {
        await using var namesake = await GridNode.StartAsync("near", Far.Link);

        foreach (var site in new[] { Near, namesake })
        {
            await Eventually.TrueAsync(() =>
                site.Process.Output.Contains("If two sites in the grid have that name", StringComparison.Ordinal));
            await SettleAsync(site, Edge);
            await SettleAsync(site, Far);
            await SettleAsync(Edge, site);
        }

        await Near.PutAsync("twice", "near's");
        await SettleAsync(Near, Far);
        await namesake.DeleteAsync("twice");
        await SettleAsync(namesake, Edge);
        await SettleAsync(Edge, Near);
        Assert.True(Near.Holds("twice"));
    }

    // On a busy machine a link may be late, and is then rightly passed over. So a check that needs it is tried again.
    private static Task WithFreshNamesAsync(string prefix, Func<string, Task<bool>> check) =>
        Eventually.TrueAsync(() => check($"{prefix}/{Guid.NewGuid():N}"), what: prefix);

    /// <summary>Waits until all of one site's writes so far have reached another.</summary>
    private static async Task SettleAsync(GridNode from, GridNode to)
    {
        var marker = $"marker/{Guid.NewGuid():N}";
        await to.PutAsync(marker, "old");
        await Eventually.TrueAsync(async () =>
        {
            await from.DeleteAsync(marker);
            return !to.Holds(marker);
        });
    }
}

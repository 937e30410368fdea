using CacheGrid.Testing;

namespace CacheGrid.Server.Tests.Links;

/// <summary>Two near peers, each linked to the other, and a third site that links to <c>left</c> and pools with nobody.</summary>
public sealed class NearPeers : IAsyncLifetime
{
    internal const int ValueBytes = 8000;

    private static readonly string[] AppNames = ["roomy", "tail", "hot", "plain"];

    internal ScriptedOrigin Origin { get; } = new((_, number) => Task.FromResult(ScriptedOrigin.Reply(200, ValueOf(number))));

    internal GridNode Left { get; private set; } = null!;

    internal GridNode Right { get; private set; } = null!;

    internal GridNode Plain { get; private set; } = null!;

    internal FaultRelay ToLeft { get; } = new(FreePort.NextEndPoint());

    internal FaultRelay ToRight { get; } = new(FreePort.NextEndPoint());

    internal long LinkBytes => ToLeft.BytesToTarget + ToLeft.BytesFromTarget + ToRight.BytesToTarget + ToRight.BytesFromTarget;

    public async Task InitializeAsync()
    {
        // Each app has room for about 30 values.
        string App(string name) => $$""" "{{name}}": { "prefix": "{{name}}/", "origin": "{{Origin.Url}}", "maxMemory": "256KB" } """;
        var apps = $"{{{string.Join(',', AppNames.Select(App))}}}";
        var left = GridNode.StartAsync("left", ["--link", $"right={ToRight},utility=95"], apps);
        var right = GridNode.StartAsync("right", ["--link", $"left={ToLeft},utility=95"], apps);
        (Left, Right) = (await left, await right);
        (ToLeft.Target, ToRight.Target) = (Left.Process.Gateway, Right.Process.Gateway);
        Plain = await GridNode.StartAsync("plain", Left.LinkThrough(Left.Process.Gateway, ",utility=95"), apps);
        await Task.WhenAll(Left.WaitForLinkAsync("right"), Right.WaitForLinkAsync("left"), Plain.WaitForLinkAsync("left"));
    }

    public async Task DisposeAsync()
    {
        Origin.Dispose();
        await Task.WhenAll(new IAsyncDisposable?[] { Left, Right, Plain, ToLeft, ToRight }.OfType<IAsyncDisposable>()
            .Select(part => part.DisposeAsync().AsTask()));
    }

    private static string ValueOf(int number)
    {
        var bytes = new byte[ValueBytes * 3 / 4];
        new Random(number).NextBytes(bytes);
        return Convert.ToBase64String(bytes);
    }
}

public sealed class PoolingTests(NearPeers grid) : IClassFixture<NearPeers>
{
    private const int MoreThanFit = 50;

    private GridNode Left => grid.Left;

    private GridNode Right => grid.Right;

    [Fact]
    public Task A_peer_with_free_room_keeps_what_it_was_served() => WithFreshNamesAsync("roomy", async name =>
    {
        await Left.GetAsync(name);
        return (await Right.GetAsync(name)).Site == "left" && Right.Holds(name);
    });

    [Fact]
    public async Task Near_peers_hold_a_rare_name_once_and_send_no_value_that_no_get_needs()
    {
        var bytesBefore = grid.LinkBytes;
        await FillAsync(Right, "tail");

        Assert.InRange(grid.LinkBytes - bytesBefore, 1, MoreThanFit * NearPeers.ValueBytes / 4);
        Assert.Equal(0, (long)(await Left.AppAsync("tail"))["entries"]!);
        await WithFreshNamesAsync("tail", async name =>
        {
            var (value, _) = await Left.GetAsync(name);
            return await Right.GetAsync(name) == (value, "left") && await Right.GetAsync(name) == (value, "left");
        });
    }

    [Fact]
    public async Task A_hot_name_is_copied_to_a_full_peer_and_a_write_removes_the_copy()
    {
        await FillAsync(Right, "hot");
        await Left.PutAsync("hot/page", new string('x', NearPeers.ValueBytes));

        var gets = 0;
        while (++gets < 2000 && (await Right.GetAsync("hot/page")).Site != "right")
        {
        }

        Assert.InRange(gets, 3, 1999);
        await Left.DeleteAsync("hot/page");
        await Right.WaitUntilGoneAsync("hot/page");
    }

    [Fact]
    public async Task A_full_site_that_is_not_linked_back_keeps_what_it_was_served()
    {
        await FillAsync(grid.Plain, "plain");

        await WithFreshNamesAsync("plain", async name =>
        {
            await Left.GetAsync(name);
            return (await grid.Plain.GetAsync(name)).Site == "left" && grid.Plain.Holds(name);
        });
    }

    [Fact]
    public async Task A_full_site_stops_taking_offers_that_get_no_hits()
    {
        await FillAsync(grid.Plain, "plain", names: 700);
        var bytesBefore = await SentAsync();

        await FillAsync(grid.Plain, "plain", names: 100);

        Assert.InRange(await SentAsync() - bytesBefore, 1, 100 * NearPeers.ValueBytes / 4);
        Assert.InRange((long)(await Left.AppAsync("plain"))["entries"]!, 20, MoreThanFit);

        async Task<long> SentAsync() => (long)(await grid.Plain.LinkAsync("left"))["sentBytes"]!;
    }

    [Fact]
    public async Task Under_multidec_a_near_peer_is_offered_every_value()
    {
        await using var toOld = new FaultRelay(FreePort.NextEndPoint());
        var apps = $$"""{ "default": { "origin": "{{grid.Origin.Url}}" } }""";
        await using var pooling = await GridNode.StartAsync("pooling", ["--link", $"old={toOld},utility=95"]);
        var link = pooling.LinkThrough(pooling.Process.Gateway, ",utility=95");
        await using var old = await GridNode.StartAsync("old", ["--routing", "multidec", .. link], apps);
        toOld.Target = old.Process.Gateway;
        await Task.WhenAll(pooling.WaitForLinkAsync("old"), old.WaitForLinkAsync("pooling"));

        await WithFreshNamesAsync("offered", async name =>
        {
            await old.GetAsync(name);
            await Eventually.TrueAsync(() => pooling.Holds(name), TimeSpan.FromSeconds(5));
            return true;
        });
    }

    private static async Task FillAsync(GridNode site, string app, int names = MoreThanFit)
    {
        for (var name = 0; name < names; name++)
        {
            await site.GetAsync($"{app}/{Guid.NewGuid():N}");
        }
    }

    // On a busy machine a link may be late, and is then rightly passed over. So a check that needs it is tried again.
    private static Task WithFreshNamesAsync(string prefix, Func<string, Task<bool>> check) =>
        Eventually.TrueAsync(() => check($"{prefix}/{Guid.NewGuid():N}"), what: prefix);
}

using System.Net;
using System.Text;
using CacheGrid.Testing;

namespace CacheGrid.Server.Tests.Links;

/// <summary>A get may skip a parent that is late on a busy machine, so tests that count loads try again with a new name.</summary>
public sealed class TreeTests(TreeOfSites tree) : IClassFixture<TreeOfSites>
{
    private int _attempts;

    [Fact]
    public Task The_origin_sees_one_load_for_all_sites_that_ask_at_once_and_each_level_keeps_it() => Eventually.TrueAsync(async () =>
    {
        var path = $"slow{++_attempts}";
        GridNode[] askers = [tree.Kiosk, tree.Shop, tree.Kiosk, tree.Hub, tree.Shop];
        var answers = await Task.WhenAll(askers.Select(site => site.GetAsync($"web/{path}")));

        var isShared = answers.DistinctBy(answer => answer.Value).ToList() is [{ Value: not null }];
        return isShared && tree.LoadsOf(path) == 1 && askers.Append(tree.Region).All(site => site.Holds($"web/{path}"));
    });

    [Fact]
    public Task A_name_that_the_origin_lacks_is_asked_for_once() => Eventually.TrueAsync(async () =>
    {
        Assert.Null((await tree.Kiosk.GetAsync($"web/absent{++_attempts}")).Value);
        return tree.LoadsOf($"absent{_attempts}") == 1;
    });

    [Fact]
    public Task An_origin_that_fails_is_asked_once_and_its_failure_comes_down_the_tree() => Eventually.TrueAsync(async () =>
    {
        using var reply = await tree.Kiosk.Process.Client.GetAsync($"v1/content/web/broken{++_attempts}");
        return reply.StatusCode == HttpStatusCode.BadGateway && tree.LoadsOf($"broken{_attempts}") == 1;
    });

    [Fact]
    public async Task Content_that_is_revalidated_at_each_get_crosses_a_link_only_while_it_changes()
    {
        var first = await tree.Shop.GetAsync("web/checked");

        await Eventually.TrueAsync(async () =>
        {
            var (bytes, loads) = (tree.ShopLinkBytes, tree.LoadsOf("checked"));
            Assert.Equal(first.Value, (await tree.Shop.GetAsync("web/checked")).Value);
            Assert.True(tree.LoadsOf("checked") > loads);
            return tree.ShopLinkBytes - bytes is > 0 and < 5000;
        });
    }

    [Fact]
    public async Task A_private_reply_reaches_one_caller_and_is_kept_nowhere()
    {
        await Eventually.TrueAsync(async () =>
        {
            var answers = await Task.WhenAll(Enumerable.Range(0, 4).Select(_ => tree.Kiosk.GetAsync("web/private")));
            var replies = answers.Select(answer => answer.Value).OfType<string>().ToList();
            Assert.Distinct(replies);
            return replies.Count == answers.Length;
        });

        Assert.DoesNotContain([tree.Kiosk, tree.Region, tree.Hub], site => site.Holds("web/private"));
    }

    [Fact]
    public async Task A_put_stays_at_its_leaf_until_another_leaf_asks_and_its_overwrite_reaches_every_copy()
    {
        await tree.Kiosk.PutAsync("reading", "first");
        await tree.Kiosk.PutAsync("later reading", "1");
        await tree.Shop.CopyAsync("later reading", "1");
        Assert.DoesNotContain([tree.Region, tree.Hub, tree.Shop], site => site.Holds("reading"));

        await tree.Shop.CopyAsync("reading", "first");
        await tree.Shop.PutAsync("reading", "second");

        await tree.Kiosk.CopyAsync("reading", "second");
    }

    [Fact]
    public async Task A_child_that_is_cut_off_loads_for_itself_and_afterwards_its_puts_are_found_and_its_loads_purged()
    {
        tree.ShopLink.Cut();
        await tree.Shop.WaitForLinkAsync("hub", up: false);
        await tree.Shop.PutAsync("put while away", "1");
        Assert.Equal("origin", (await tree.Shop.GetAsync("web/away")).Site);
        tree.ShopLink.Restore();
        await tree.Shop.WaitForLinkAsync("hub");

        await tree.Kiosk.CopyAsync("put while away", "1");
        await tree.Kiosk.DeleteAsync("web/away");
        await tree.Shop.WaitUntilGoneAsync("web/away");
    }

    [Fact]
    public async Task A_site_is_sent_no_invalidation_of_names_that_it_never_held()
    {
        await tree.Hub.PutAsync("held", "1");
        await tree.Kiosk.CopyAsync("held", "1");
        var before = await ReceivedAsync();

        tree.Hub.Call(["MSET", .. Enumerable.Range(0, 5000).SelectMany(_ => new[] { Guid.NewGuid().ToString(), "1" })]);
        await tree.Hub.DeleteAsync("held");
        await tree.Kiosk.WaitUntilGoneAsync("held");

        Assert.InRange(await ReceivedAsync() - before, 1, 10);

        async Task<long> ReceivedAsync() => (long)(await tree.Region.LinkAsync("hub"))["invalidationsReceived"]!;
    }

    [Fact]
    public async Task A_large_value_resumes_after_a_cut()
    {
        var value = new byte[3 << 20];
        new Random(1).NextBytes(value);
        tree.Hub.Call("SET", "large", value);
        var before = tree.ShopLinkBytes;
        tree.ShopLink.BytesPerSecond = 1 << 20;

        var get = tree.Shop.Process.Client.GetByteArrayAsync("v1/content/large");
        await Eventually.TrueAsync(() => get.IsCompleted || tree.ShopLinkBytes - before > 1 << 20);
        tree.ShopLink.Cut();
        tree.ShopLink.BytesPerSecond = 0;
        tree.ShopLink.Restore();

        Assert.Equal(value, await get);
        Assert.InRange(tree.ShopLinkBytes - before, value.Length, value.Length * 1.25);
    }

    [Fact]
    public async Task Text_crosses_compressed()
    {
        var text = string.Join(',', Enumerable.Range(0, 20_000).Select(number => $$"""{"sku":{{number}},"price":{{number % 97}}}"""));
        await tree.Hub.PutAsync("prices", text);
        var before = tree.ShopLinkBytes;

        await tree.Shop.CopyAsync("prices", text);

        Assert.InRange(tree.ShopLinkBytes - before, 1, Encoding.UTF8.GetByteCount(text) / 3);
    }

    [Fact]
    public async Task A_parent_is_asked_however_long_its_round_trip()
    {
        tree.ShopLink.Delay = TimeSpan.FromMilliseconds(500);
        await Eventually.TrueAsync(async () =>
        {
            await tree.Hub.PutAsync($"far{++_attempts}", "1");
            return await tree.Shop.GetAsync($"far{_attempts}") == ("1", "hub");
        });
        tree.ShopLink.Delay = TimeSpan.Zero;
    }

    [Fact]
    public async Task A_loop_of_parents_is_refused_at_each_of_its_sites()
    {
        await using var back = new FaultRelay(FreePort.NextEndPoint());
        await using var one = await GridNode.StartAsync("one", ["--parent", $"two={back}"]);
        await using var two = await GridNode.StartAsync("two", one.ParentThrough());
        back.Target = two.Process.Gateway;

        await Eventually.TrueAsync(async () => await SaysAsync(one, "two", "a loop: one -> two -> one"));
        await Eventually.TrueAsync(async () => await SaysAsync(two, "one", "a loop: two -> one -> two"));
        Assert.Null((await one.GetAsync("anything")).Value);

        static async Task<bool> SaysAsync(GridNode site, string parent, string text) =>
            ((string?)(await site.LinkAsync(parent))["error"])?.Contains(text, StringComparison.Ordinal) == true;
    }
}

using CacheGrid.Testing;

namespace CacheGrid.Server.Tests.Links;

/// <summary>B dials A, C dials B, and A dials C. A's clock is 15 minutes ahead of B's, and C's is 15 minutes behind it.</summary>
public sealed class RingOfSites : IAsyncLifetime
{
    internal GridNode[] Sites { get; private set; } = null!;

    /// <summary>Each stands in front of the gateway of the site at its place.</summary>
    internal FaultRelay[] Relays { get; } = [.. Enumerable.Range(0, 3).Select(_ => new FaultRelay(FreePort.NextEndPoint()))];

    public async Task InitializeAsync() => Sites = await Task.WhenAll(Enumerable.Range(0, 3).Select(place => GridNode.StartAsync(
        "abc"[place].ToString(),
        ["--gateway", Relays[place].Target.ToString(), "--link", $"{"cab"[place]}={Relays[(place + 2) % 3]}"],
        clockMinutes: 15 - (15 * place))));

    public Task DisposeAsync() => Task.WhenAll(Sites.Concat<IAsyncDisposable>(Relays).Select(part => part.DisposeAsync().AsTask()));
}

public sealed class RingOfSitesTests(RingOfSites grid) : IClassFixture<RingOfSites>, IAsyncLifetime
{
    private GridNode A => grid.Sites[0];

    private GridNode B => grid.Sites[1];

    private GridNode C => grid.Sites[2];

    public Task InitializeAsync()
    {
        Array.ForEach(grid.Relays, relay => relay.Restore());
        return Task.WhenAll(A.WaitForLinkAsync("c"), B.WaitForLinkAsync("a"), C.WaitForLinkAsync("b"));
    }

    public Task DisposeAsync() => Task.CompletedTask;

    [Fact]
    public async Task The_clocks_really_differ()
    {
        var dates = await Task.WhenAll(
            grid.Sites.Select(async site => (await site.Process.Client.GetAsync("healthz")).Headers.Date!.Value));

        Assert.Equal([15, 15], [Math.Round((dates[0] - dates[1]).TotalMinutes), Math.Round((dates[1] - dates[2]).TotalMinutes)]);
    }

    [Theory]
    [InlineData(false)]
    [InlineData(true)]
    public async Task A_write_at_any_site_removes_every_other_copy_in_a_cycle_and_in_a_chain(bool chain)
    {
        if (chain)
        {
            grid.Relays[2].Cut();
        }

        foreach (var writer in grid.Sites)
        {
            var folder = $"{chain}/{writer.Site}/";
            await SpreadAsync(folder + "put", folder + "deleted", folder + "appended", folder + "b/under", folder + "bc");

            await writer.DeletePrefixAsync(folder + "b/");
            await writer.DeleteAsync(folder + "deleted");
            writer.Call("APPEND", folder + "appended", "+");
            await writer.PutAsync(folder + "put", "new");

            foreach (var site in grid.Sites.Except([writer]))
            {
                await Eventually.TrueAsync(() => !site.Holds(folder + "put") && !site.Holds(folder + "b/under"));
                Assert.Equal(
                    (false, false, true),
                    (site.Holds(folder + "deleted"), site.Holds(folder + "appended"), site.Holds(folder + "bc")));
            }

            Assert.Equal("new", (await writer.GetAsync(folder + "put")).Value);
        }
    }

    [Fact]
    public async Task A_delete_at_a_site_that_does_not_hold_the_name_removes_it_and_is_never_undone()
    {
        for (var round = 0; round < 50; round++)
        {
            await A.PutAsync("elsewhere", $"value {round}");
            await B.CopyAsync("elsewhere", $"value {round}");
            await B.DeleteAsync("elsewhere");
            Assert.Null((await B.GetAsync("elsewhere")).Value);
            await A.WaitUntilGoneAsync("elsewhere");
        }

        await A.PutAsync("only at a", "value");
        await Eventually.TrueAsync(() => C.Call("DEL", "only at a").Number == 0 && !A.Holds("only at a"));
    }

    [Fact]
    public async Task Records_do_not_circle()
    {
        await SpreadAsync("circle");
        await A.DeleteAsync("circle");
        await Task.WhenAll(B.WaitUntilGoneAsync("circle"), C.WaitUntilGoneAsync("circle"));
        var before = await CrossingsAsync();

        await SpreadAsync("circle");

        // One record over three links, in each direction once at most, and as many of the delete that were still under way.
        Assert.InRange(await CrossingsAsync() - before, 1, 12);

        async Task<long> CrossingsAsync() =>
            (await Task.WhenAll(A.LinkAsync("c"), B.LinkAsync("a"), C.LinkAsync("b"))).Sum(link =>
                (long)link["invalidationsSent"]! + (long)link["invalidationsReceived"]!);
    }

    [Fact]
    public async Task Sites_that_store_the_same_bytes_do_not_evict_each_other()
    {
        foreach (var site in grid.Sites.Concat(grid.Sites))
        {
            await site.PutAsync("same", "bytes");
            await SpreadAsync("same/marker");
            await site.DeleteAsync("same/marker");
            await Task.WhenAll(grid.Sites.Select(other => other.WaitUntilGoneAsync("same/marker")));
        }

        Assert.All(grid.Sites, site => Assert.True(site.Holds("same")));
    }

    [Fact]
    public async Task Writes_made_while_cut_off_settle_on_the_one_that_really_came_last()
    {
        await SpreadAsync("cut/deleted");
        Array.ForEach(grid.Relays, relay => relay.Cut());
        await Task.WhenAll(A.WaitForLinkAsync("c", up: false), B.WaitForLinkAsync("a", up: false), C.WaitForLinkAsync("b", up: false));

        await C.DeleteAsync("cut/deleted");
        await C.PutAsync("cut/a wins", "c");
        await A.PutAsync("cut/c wins", "a");

        // Versions follow real time only to within the delay of a link.
        await Task.Delay(500);
        await C.PutAsync("cut/c wins", "c");
        await A.PutAsync("cut/a wins", "a");
        Assert.Equal(("old", "a"), await A.GetAsync("cut/deleted"));
        await InitializeAsync();

        await Task.WhenAll(A.CopyAsync("cut/c wins", "c"), B.CopyAsync("cut/a wins", "a"));
        await Task.WhenAll(B.CopyAsync("cut/c wins", "c"), C.CopyAsync("cut/a wins", "a"));
        foreach (var site in grid.Sites)
        {
            await site.WaitUntilGoneAsync("cut/deleted");
        }

        Assert.All(await Task.WhenAll(grid.Sites.Select(site => site.GetAsync("cut/deleted"))), answer => Assert.Null(answer.Value));
    }

    [Fact]
    public async Task Writes_at_the_same_moment_settle_on_one_winner()
    {
        var names = Enumerable.Range(0, 30).Select(number => $"race/{number}").ToList();

        await Task.WhenAll(names.SelectMany(name => grid.Sites.Select(site => site.PutAsync(name, site.Site))));

        await Eventually.TrueAsync(() => names.TrueForAll(name => grid.Sites.Count(site => site.Holds(name)) == 1));
    }

    [Fact]
    public async Task A_copy_ends_with_its_entry_whichever_clock_is_ahead()
    {
        foreach (var (holder, copier) in new[] { (A, B), (C, A) })
        {
            var name = $"lifetime/{holder.Site}";
            holder.Call("SET", name, "value", "PX", 100_000);
            await copier.CopyAsync(name, "value");
            AssertEndsNoLater(copier, holder, name, atLeast: 60_000);

            holder.Call("PEXPIRE", name, 50_000);
            await Eventually.TrueAsync(() => copier.Call("PTTL", name).Number <= 50_000);
            AssertEndsNoLater(copier, holder, name, atLeast: 20_000);

            holder.Call("PEXPIRE", name, 200);
            await copier.WaitUntilGoneAsync(name);
        }

        static void AssertEndsNoLater(GridNode copier, GridNode holder, string name, long atLeast)
        {
            var original = holder.Call("PTTL", name).Number;
            Assert.InRange(copier.Call("PTTL", name).Number, atLeast, original + 1);
        }
    }

    private async Task SpreadAsync(params string[] names)
    {
        foreach (var name in names)
        {
            await A.PutAsync(name, "old");
            await B.CopyAsync(name, "old");
            await C.CopyAsync(name, "old");
        }
    }
}

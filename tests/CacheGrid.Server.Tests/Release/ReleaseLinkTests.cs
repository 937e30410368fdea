using CacheGrid.Testing;

namespace CacheGrid.Server.Tests.Release;

public sealed class ReleaseLinkTests
{
    [Theory]
    [InlineData(true, false)]
    [InlineData(false, false)]
    [InlineData(true, true)]
    [InlineData(false, true)]
    public async Task Sites_of_the_two_releases_read_invalidate_replicate_and_train_together(bool hubIsReleased, bool secured)
    {
        await using var grid = new MixedGrid();
        await grid.StartAsync(hubIsReleased, secured);
        var (hub, edge) = (grid.Hub, grid.Edge);

        // A large value takes a second call.
        foreach (var value in new[] { "small", new string('x', 100_000) })
        {
            await hub.PutAsync($"read/{value.Length}", value, "?ttl=3600");
            await edge.CopyAsync($"read/{value.Length}", value);
            Assert.InRange(edge.Call("TTL", $"read/{value.Length}").Number, 3000, 3600);
        }

        await AssertWritesReachAsync(hub, edge);
        await AssertWritesReachAsync(edge, hub);

        // The hub has no traffic, so the model that both get has crossed the link twice.
        await edge.TrainAsync();
        await Eventually.TrueAsync(async () => await hub.ModelVersionAsync() > 0);
        NodeCalls.AssertLoggedNoError(hub.Process.Output + edge.Process.Output);
    }

    [Fact]
    public async Task A_released_site_below_a_filtered_one_gets_every_invalidation_and_can_be_a_parent()
    {
        var released = await ReleasedBuild.ProgramAsync();
        await using var hub = await GridNode.StartAsync("hub");
        await using var region = await GridNode.StartAsync("region", hub.ParentThrough());
        await using var old = await NodeCalls.StartAsync(released, "old", [], region.Link);
        await using var child = await GridNode.StartAsync("child", old.ParentThrough());
        await Task.WhenAll(region.WaitForLinkAsync("hub"), old.WaitForLinkAsync("region"), child.WaitForLinkAsync("old"));

        await old.PutAsync("known only below", "old");
        await child.CopyAsync("known only below", "old");
        await hub.DeleteAsync("known only below");

        await Task.WhenAll(old.WaitUntilGoneAsync("known only below"), child.WaitUntilGoneAsync("known only below"));
        NodeCalls.AssertLoggedNoError(region.Process.Output + old.Process.Output + child.Process.Output);
    }

    private static async Task AssertWritesReachAsync(GridNode writer, GridNode other)
    {
        var copied = $"copied/{writer.Site}";
        await writer.PutAsync(copied, "copy");
        await Eventually.TrueAsync(() => other.Holds(copied));
        Assert.Equal(("copy", other.Site), await other.GetAsync(copied));

        var folder = $"written/{writer.Site}/";
        foreach (var name in new[] { "put", "deleted", "swept/1", "swept/2", "kept" })
        {
            await other.PutAsync(folder + name, "old");
        }

        // Once the writer has the last of them, its clock is past them all.
        await other.PutAsync($"{copied}/last", "copy");
        await Eventually.TrueAsync(() => writer.Holds($"{copied}/last"));
        await writer.PutAsync(folder + "put", "new");
        await writer.DeleteAsync(folder + "deleted");
        await writer.DeletePrefixAsync(folder + "swept/");
        foreach (var name in new[] { "put", "deleted", "swept/1", "swept/2" })
        {
            await other.WaitUntilGoneAsync(folder + name);
        }

        Assert.True(other.Holds(folder + "kept"));
        Assert.Equal(("new", writer.Site), await writer.GetAsync(folder + "put"));
    }
}

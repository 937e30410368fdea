using CacheGrid.Engine;
using CacheGrid.Platform.State;
using CacheGrid.Site.Access;

namespace CacheGrid.Server.Tests.Access;

public sealed class TokenRegistryTests : IDisposable
{
    private readonly NodeCache _cache = new(NodeCache.MinMemoryBytes, TimeProvider.System, seed: 1);
    private readonly MemoryStateStore _store = new();
    private readonly OpenMoves _moves = new();

    public void Dispose() => _cache.Dispose();

    [Fact]
    public async Task The_version_1_sample_is_read()
    {
        var sample = await File.ReadAllBytesAsync(Path.Combine(AppContext.BaseDirectory, "Samples", "tokens-v1.json"));
        await _store.WriteAsync(TokenRegistry.StateKey, sample);
        var registry = Registry();

        await registry.RefreshAsync();

        var caller = registry.Find(TokenSecret.Hash("cg_SampleSampleSampleSampleSample00"))!;
        Assert.Equal((true, false), (caller.CanRead("prices"), caller.CanWrite("prices")));
        Assert.Equal((true, false), (caller.CanWrite("baskets"), caller.CanRead("default")));
    }

    [Theory]
    [InlineData("""{ "version": 2, "tokens": {} }""", "format 2")]
    [InlineData("""{ "version": 1, "tokens": [{ "id": "a" }] }""", "damaged")]
    public async Task Tokens_that_cannot_be_read_are_not_overwritten(string stored, string cause)
    {
        await _store.WriteAsync(TokenRegistry.StateKey, System.Text.Encoding.UTF8.GetBytes(stored));

        var failure = await Assert.ThrowsAsync<InvalidDataException>(() => Registry().IssueAsync("new", TokenGrant.Admin));

        Assert.Contains(cause, failure.Message, StringComparison.Ordinal);
        Assert.Equal(1, await _store.ReadRevisionAsync(TokenRegistry.StateKey));
    }

    [Fact]
    public async Task Nodes_that_issue_at_once_lose_no_token_and_a_revocation_reaches_a_held_caller()
    {
        TokenRegistry[] nodes = [Registry(), Registry()];
        var issuing = Enumerable.Range(0, 40).Select(number => Task.Run(() => nodes[number % 2].IssueAsync($"{number}", TokenGrant.Admin)));
        var issued = await Task.WhenAll(issuing);
        await nodes[0].RefreshAsync();
        var callers = issued.Select(token => nodes[0].Find(TokenSecret.Hash(token!.Value.Secret))!).ToArray();

        await nodes[1].RevokeAsync(issued[0]!.Value.Token.Id);
        await nodes[0].RefreshAsync();

        Assert.Equal((true, false, false), (callers[0].Revoked.IsCancellationRequested, callers[0].IsAdmin, callers[0].CanRead("name"u8)));
        Assert.All(callers[1..], caller => Assert.True(caller.IsAdmin));
    }

    private TokenRegistry Registry() => new(_store, _cache, _moves, TimeProvider.System);
}

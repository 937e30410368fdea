using System.Buffers;
using CacheGrid.Client.Hosting;
using CacheGrid.Testing;

namespace CacheGrid.Client.Tests;

[Collection(SharedNode.Collection)]
public sealed class DistributedCacheTests(SharedNode shared)
{
    private static readonly TimeSpan Hour = TimeSpan.FromHours(1);

    private readonly DistributedCache _cache = new(shared.Client, "dc/");

    [Fact]
    public void Values_of_any_key_are_set_read_and_removed()
    {
        var (one, two) = (new string('k', 2000) + 1, new string('k', 2000) + 2);
        var buffer = new ArrayBufferWriter<byte>();
        _cache.Set(one, [1], new());
        _cache.Set(two, new ReadOnlySequence<byte>([2]), new());
        _cache.Set("empty", [], new());
        _cache.Refresh("absent");

        Assert.Equal([1], _cache.Get(one));
        Assert.True(_cache.TryGet(two, buffer) && _cache.TryGet("empty", buffer));
        Assert.Equal([2], buffer.WrittenSpan.ToArray());
        _cache.Remove(one);
        Assert.Null(_cache.Get(one));
        var past = DateTimeOffset.UtcNow - Hour;
        Assert.Throws<ArgumentOutOfRangeException>(() => _cache.Set("past", [1], new() { AbsoluteExpiration = past }));
    }

    [Fact]
    public void Keys_that_are_empty_or_not_valid_text_each_have_an_entry_of_their_own()
    {
        var bare = new DistributedCache(shared.Client, "");
        var longKey = new string('k', 2000);
        string[] keys = ["", " ", "\0", "\ud800", "\udc00", "\ufffd", "😀", longKey + "\ud800", longKey + "\ud801"];
        foreach (var (number, key) in keys.Index())
        {
            bare.Set(key, [(byte)number], new() { SlidingExpiration = Hour });
        }

        Assert.All(keys, (key, number) =>
        {
            bare.Refresh(key);
            Assert.Equal(number, bare.Get(key)!.Single());
            bare.Remove(key);
            Assert.Null(bare.Get(key));
        });
    }

    [Fact]
    public async Task Reads_and_refreshes_prolong_only_a_sliding_entry_and_never_past_its_limit()
    {
        await _cache.SetAsync("sliding", [1], new() { SlidingExpiration = Hour });
        await _cache.SetAsync("limited", [1], new() { SlidingExpiration = Hour, AbsoluteExpirationRelativeToNow = Hour / 2 });
        await _cache.SetAsync("fixed", [1], new() { AbsoluteExpiration = DateTimeOffset.UtcNow + Hour });
        using var redis = new RespClient(shared.Node.Resp);
        void AssertMinutes(string key, int minutes) =>
            Assert.InRange(redis.Call("TTL", $"dc/{key}").Number, (minutes - 2) * 60, minutes * 60);
        AssertMinutes("limited", 30);
        AssertMinutes("fixed", 60);

        foreach (var (key, minutes) in new[] { ("sliding", 60), ("limited", 30), ("fixed", 10) })
        {
            // Shortening the lifetime stands in for waiting.
            redis.Call("EXPIRE", $"dc/{key}", 600);
            Assert.Equal([1], await _cache.GetAsync(key));
            AssertMinutes(key, minutes);
            redis.Call("EXPIRE", $"dc/{key}", 600);
            await _cache.RefreshAsync(key);
            AssertMinutes(key, minutes);
        }
    }

    [Fact]
    public async Task A_sliding_entry_that_nobody_reads_expires()
    {
        await _cache.SetAsync("idle", [1], new() { SlidingExpiration = TimeSpan.FromMilliseconds(200) });

        await shared.Client.SeeAsync("dc/idle", null);
    }

    [Fact]
    public async Task The_first_release_of_each_stored_form_is_still_read()
    {
        var lines = await File.ReadAllLinesAsync(Path.Combine(AppContext.BaseDirectory, "Samples/entries-v1.tsv"));
        foreach (var fields in lines.Select(line => line.Split('\t')))
        {
            using var content = new ByteArrayContent(Convert.FromHexString(fields[2]));
            content.Headers.TryAddWithoutValidation("Content-Type", fields[1]);
            (await shared.Node.Client.PutAsync($"v1/content/{fields[0]}?ttl=60", content)).EnsureSuccessStatusCode();
        }

        Assert.Equal(new("tea", 3), (await shared.Client.GetAsync<ContentTests.Product>("sample/typed")).Value);
        Assert.Equal("body"u8.ToArray(), await new OutputCacheStore(shared.Client, "sample/").GetAsync("page", default));
        Assert.Equal([1], await new DistributedCache(shared.Client, "sample/").GetAsync("session"));
        Assert.True((await shared.Client.GetBytesAsync("sample/session")).ExpiresIn > Hour / 2);
    }

    [Theory]
    [InlineData("")]
    [InlineData("0200")]
    [InlineData("01FFFFFFFFFF")]
    [InlineData("0101FFFFFFFF07")]
    public void A_damaged_response_is_a_miss(string hex) => Assert.Null(TaggedResponse.Read(Convert.FromHexString(hex)));
}

using System.Buffers;
using System.Text.Json;
using CacheGrid.Testing;
using Microsoft.Extensions.DependencyInjection;
using static CacheGrid.Client.Tests.Clients;

namespace CacheGrid.Client.Tests;

[Collection(SharedNode.Collection)]
public sealed class ContentTests(SharedNode shared)
{
    private readonly CacheGridClient _cache = shared.Client;

    [Fact]
    public async Task A_result_tells_its_site_age_and_lifetime()
    {
        await _cache.PutAsync("result/é", new byte[] { 0, 255 }, TimeSpan.FromHours(1));
        await _cache.PutAsync("result/empty", Array.Empty<byte>(), Timeout.InfiniteTimeSpan);

        var result = await _cache.GetBytesAsync("result/é");

        Assert.Equal([0, 255], result.Value.ToArray());
        Assert.Equal("local", result.Site);
        Assert.InRange(result.ExpiresIn!.Value.TotalMinutes, 58, 60);
        Assert.True(await _cache.GetBytesAsync("result/empty") is { Found: true, Value.IsEmpty: true, ExpiresIn: null });
        await Eventually.TrueAsync(async () => (await _cache.GetBytesAsync("result/é")).Age > result.Age);
        Assert.True(await _cache.DeleteAsync("result/é"));
        Assert.False(await _cache.DeleteAsync("result/é"));
        Assert.False((await _cache.GetBytesAsync("result/é")).Found);
    }

    [Fact]
    public async Task Strings_and_bytes_are_shared_with_Redis_clients()
    {
        using var redis = new RespClient(shared.Node.Resp);
        redis.Call("SET", "doors/in", "grüß");
        await _cache.PutAsync("doors/out", "41");

        Assert.Equal("grüß", (await _cache.GetAsync<string>("doors/in")).Value);
        Assert.Equal(42, redis.Call("INCR", "doors/out").Number);
    }

    [Fact]
    public async Task Typed_values_return_and_other_types_are_refused()
    {
        await _cache.PutAsync("typed/list", new List<Product> { new("tea", 3) });
        await _cache.PutAsync("typed/one", new Product("tea", 3));
        await _cache.PutAsync<Product?>("typed/null", null);
        await _cache.PutAsync("typed/text", "7");
        await _cache.PutAsync("typed/number", 7);
        await _cache.PutAsync("typed/bytes", "hello"u8.ToArray());
        await _cache.PutAsync("typed/bomb", new byte[] { 0xDD, 0x7F, 0xFF, 0xFF, 0xFF });

        await FailsAsync(CacheGridError.WrongType, "stored as Product", async () => await _cache.GetAsync<Customer>("typed/one"));
        await FailsAsync(CacheGridError.WrongType, "stored as a string", async () => await _cache.GetAsync<int>("typed/text"));
        await FailsAsync(CacheGridError.WrongType, "serialized value", async () => await _cache.GetAsync<string>("typed/number"));
        await FailsAsync(CacheGridError.WrongType, "4 bytes follow", async () => await _cache.GetAsync<int>("typed/bytes"));
        await FailsAsync(CacheGridError.WrongType, "typed/bomb", async () => await _cache.GetAsync<long[]>("typed/bomb"));
        await FailsAsync(CacheGridError.WrongType, "outside its process", async () => await _cache.PutAsync("typed/list", Stream.Null));
        Assert.Equal([new("tea", 3)], (await _cache.GetAsync<Product[]>("typed/list")).Value!);
        Assert.Equal(7, (await _cache.GetAsync<long>("typed/number")).Value);
        Assert.True(await _cache.GetAsync<Product?>("typed/null") is { Found: true, Value: null });
    }

    [Fact]
    public async Task The_serializer_can_be_replaced()
    {
        var options = new CacheGridOptions { Serializer = new JsonValues(), Timeout = TestTimeout };
        await using var json = await CacheGridClient.ConnectAsync(shared.Gateway, options);

        await json.PutAsync("json/one", new Product("tea", 3));

        Assert.Equal("""{"Name":"tea","Price":3}""", await shared.Node.Client.GetStringAsync("v1/content/json/one"));
        Assert.Equal(new Product("tea", 3), (await json.GetAsync<Product>("json/one")).Value);
    }

    [Fact]
    public async Task Conditional_puts_lose_no_update()
    {
        var firsts = await Task.WhenAll(Enumerable.Range(0, 8).Select(_ => _cache.PutIfAbsentAsync("counter", 0).AsTask()));
        await Task.WhenAll(Enumerable.Range(0, 20).Select(async _ =>
        {
            CacheResult<int> seen;
            do
            {
                seen = await _cache.GetAsync<int>("counter");
            }
            while (!await _cache.PutIfVersionAsync("counter", seen.Value + 1, seen.Version));
        }));

        Assert.Single(firsts, stored => stored);
        Assert.Equal(20, (await _cache.GetAsync<int>("counter")).Value);
    }

    [Fact]
    public async Task Many_names_keep_their_order_and_a_prefix_delete_takes_only_its_own()
    {
        var names = Enumerable.Range(0, 3000).Select(number => $"many/{number % 2}/{number}").ToList();
        await _cache.PutManyAsync(names.Select(name => KeyValuePair.Create(name, name)).Prepend(new("many/1/1", "earlier")));

        await _cache.DeletePrefixAsync("many/0/");

        var results = await _cache.GetManyAsync<string>(names);
        Assert.Equal(names.Select((name, number) => number % 2 == 0 ? null : name), results.Select(result => result.Value));
    }

    [Fact]
    public async Task Large_values_come_back_beside_small_ones()
    {
        var large = new byte[5 << 20];
        new Random(1).NextBytes(large);
        await _cache.PutAsync("large", large);

        var results = await _cache.GetManyAsync<byte[]>([.. Enumerable.Repeat("large/none", 200), "large", "large"]);

        Assert.All(results.Skip(200), result => Assert.True(large.AsSpan().SequenceEqual(result.Value)));
        await _cache.DeleteAsync("large");
    }

    [Fact]
    public async Task Bad_input_is_named_and_leaves_the_client_usable()
    {
        foreach (var name in new[] { "", new string('é', 513), "half\ud800" })
        {
            Assert.Equal("name", (await Assert.ThrowsAsync<ArgumentException>(async () => await _cache.GetBytesAsync(name))).ParamName);
        }

        await Assert.ThrowsAsync<ArgumentException>(async () => await _cache.DeletePrefixAsync(""));
        await Assert.ThrowsAsync<ArgumentNullException>(async () => await _cache.PutAsync<string?>("bad", null));
        await Assert.ThrowsAsync<ArgumentOutOfRangeException>(async () => await _cache.PutAsync("bad", 1, TimeSpan.Zero));
        var cancelled = new CancellationToken(canceled: true);
        await Assert.ThrowsAnyAsync<OperationCanceledException>(async () => await _cache.PutAsync("bad", 1, null, cancelled));
        await FailsAsync(CacheGridError.TooLarge, "limit is 16777216", async () => await _cache.PutAsync("bad", new byte[(16 << 20) + 1]));
        await FailsAsync(CacheGridError.TooLarge, "limit is 67108864", async () => await _cache.PutAsync("bad", new byte[(64 << 20) + 1]));

        Assert.False((await _cache.GetBytesAsync("bad")).Found);
        Assert.True(await _cache.PutIfAbsentAsync(new string('é', 512), 1, TimeSpan.MaxValue));
        Assert.Equal(1, (await _cache.GetAsync<int>(new string('é', 512))).Value);
    }

    [Fact]
    public async Task A_wrong_connection_string_is_named()
    {
        var mistake = Assert.Throws<FormatException>(() => new ServiceCollection().AddCacheGrid($"{shared.Gateway},tsl=true"));
        Assert.Contains("'tsl' is unknown", mistake.Message, StringComparison.Ordinal);
        Assert.Throws<FormatException>(() => new CacheGridClient(shared.Gateway, new() { FallbackSites = { "" } }));
        await FailsAsync(CacheGridError.Protocol, "speaks the Redis protocol", () => ConnectAsync(shared.Node.Resp));
    }

    internal sealed record Product(string Name, int Price);

    internal sealed record Customer(string Name, string? Email);

    private sealed class JsonValues : ICacheGridSerializer
    {
        public void Serialize<T>(T value, IBufferWriter<byte> destination) => destination.Write(JsonSerializer.SerializeToUtf8Bytes(value));

        public T Deserialize<T>(ReadOnlyMemory<byte> source) => JsonSerializer.Deserialize<T>(source.Span)!;
    }
}

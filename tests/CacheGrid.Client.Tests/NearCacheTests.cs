using System.Text;
using CacheGrid.Client.Near;
using CacheGrid.Testing;
using CsCheck;
using static CacheGrid.Client.Tests.Clients;

namespace CacheGrid.Client.Tests;

[Collection(SharedNode.Collection)]
public sealed class NearCacheTests(SharedNode shared)
{
    private static readonly Gen<(int Kind, int Name, int Size)[]> Steps =
        Gen.Select(Gen.Int[0, 9], Gen.Int[0, 40], Gen.Int[0, 900]).Array[0, 400];

    private const long Room = 1 << 20;

    private readonly CacheGridClient _writer = shared.Client;

    [Fact]
    public async Task Each_kind_of_write_removes_the_copy()
    {
        await using var near = await ConnectAsync(shared.Gateway, Room);
        using var redis = new RespClient(shared.Node.Resp);
        (Func<Task> Write, string? Then)[] writes =
        [
            (async () => await _writer.PutAsync("near/a", "2"), "2"),
            (async () => await _writer.DeleteAsync("near/a"), null),
            (async () => await _writer.DeletePrefixAsync("near/"), null),
            (() => Task.FromResult(redis.Call("APPEND", "near/a", "0")), "10"),
            (() => Task.FromResult(redis.Call("PEXPIRE", "near/a", 1)), null),
        ];
        foreach (var (write, then) in writes)
        {
            await _writer.PutAsync("near/a", "1");
            await near.HoldAsync("near/a", "1");
            await write();
            await near.SeeAsync("near/a", then);
        }
    }

    [Fact]
    public async Task A_client_reads_its_own_writes_while_others_of_its_threads_read()
    {
        await using var near = await ConnectAsync(shared.Gateway, Room);
        await near.PutAsync("own", "0");
        await near.HoldAsync("own", "0");
        using var stop = new CancellationTokenSource();
        var reading = Task.Run(async () =>
        {
            for (; !stop.IsCancellationRequested; await Task.Yield())
            {
                await near.GetBytesAsync("own");
            }
        });

        try
        {
            for (var count = 1; count <= 200; count++)
            {
                await near.PutAsync("own", $"{count}");
                Assert.Equal($"{count}", (await near.GetAsync<string>("own")).Value);
            }
        }
        finally
        {
            await stop.CancelAsync();
            await reading;
        }
    }

    [Fact]
    public async Task A_copy_taken_late_in_a_lifetime_ends_with_the_entry()
    {
        await using var near = await ConnectAsync(shared.Gateway, Room);
        await Eventually.TrueAsync(async () =>
        {
            await _writer.PutAsync("brief", "x", TimeSpan.FromSeconds(2));
            await Eventually.TrueAsync(async () => !((await _writer.GetBytesAsync("brief")).ExpiresIn > TimeSpan.FromSeconds(1)));
            await near.GetBytesAsync("brief");
            return (await near.GetBytesAsync("brief")).IsNear;
        });

        await _writer.SeeAsync("brief", null);

        Assert.False((await near.GetBytesAsync("brief")).Found);
    }

    [Fact]
    public async Task A_silent_connection_stops_the_copies_within_a_second_and_then_heals()
    {
        await using var relay = new FaultRelay(shared.Node.Gateway);
        await using var near = await ConnectAsync(relay, Room);
        await _writer.PutAsync("silent", "old");
        await near.HoldAsync("silent", "old");

        relay.Silence();
        await _writer.PutAsync("silent", "new");
        await Task.Delay(TimeSpan.FromSeconds(1));
        var asked = near.GetAsync<string>("silent");

        Assert.False(asked.IsCompleted);
        relay.Restore();
        Assert.Equal("new", (await asked).Value);
        await near.HoldAsync("silent", "new");
    }

    [Fact]
    public async Task A_hit_allocates_nothing()
    {
        await using var near = await ConnectAsync(shared.Gateway, Room);
        await _writer.PutAsync("free", "x");

        await Eventually.TrueAsync(
            async () =>
            {
                var before = GC.GetAllocatedBytesForCurrentThread();
                var asked = near.GetBytesAsync("free");
                var allocated = GC.GetAllocatedBytesForCurrentThread() - before;
                return (await asked).IsNear && allocated == 0;
            },
            TestTimeout);
    }

    [Fact]
    public void It_stays_in_its_room_and_keeps_no_answer_that_crossed_a_removal() => Steps.Sample(
        steps =>
        {
            var cache = new NearCache(8000);
            cache.TrustUntil(long.MaxValue);
            var versions = new long[41];
            var underWay = new Queue<(string Name, NearCache.Ticket Ticket, long Version)>();
            foreach (var (kind, number, size) in steps)
            {
                var name = $"{number}";
                if (kind < 4)
                {
                    underWay.Enqueue((name, cache.TicketFor(Encoding.UTF8.GetBytes(name)), versions[number]));
                }
                else if (kind < 8 && underWay.TryDequeue(out var get))
                {
                    cache.Offer(get.Name, get.Ticket, new() { Value = new byte[size], Version = get.Version });
                }
                else
                {
                    versions[number]++;
                    (size < 20 ? cache.Clear : (Action)(() => cache.Remove(Encoding.UTF8.GetBytes(name))))();
                }

                Assert.InRange(cache.UsedBytes, 0, 8000);
                Assert.True(!cache.TryGet(name, out var copy, out _) || copy.Hit.Version == versions[number]);
            }
        },
        iter: 300);

    [Fact]
    public void A_copy_that_is_read_outlasts_a_scan()
    {
        var cache = new NearCache(8000);
        cache.TrustUntil(long.MaxValue);
        for (var number = 0; number < 1000; number++)
        {
            cache.Offer($"{number}", cache.TicketFor(Encoding.UTF8.GetBytes($"{number}")), default);
            Assert.True(cache.TryGet("0", out _, out _));
        }

        Assert.False(cache.TryGet("1", out _, out _));
    }
}

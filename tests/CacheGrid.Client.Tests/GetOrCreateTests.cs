using CacheGrid.Contracts.Clients;
using CacheGrid.Testing;
using static CacheGrid.Client.Tests.Clients;

namespace CacheGrid.Client.Tests;

[Collection(SharedNode.Collection)]
public sealed class GetOrCreateTests(SharedNode shared)
{
    private readonly CacheGridClient _cache = shared.Client;

    [Fact]
    public async Task A_factory_runs_once_though_it_outlasts_a_lease_on_a_busy_site()
    {
        await using var other = await ConnectAsync(shared.Gateway);
        var runs = 0;
        async Task<string> CreateAsync(CancellationToken cancellation)
        {
            Interlocked.Increment(ref runs);

            // Enough writes of other names to end nearly any ticket.
            using var redis = new RespClient(shared.Node.Resp);
            static object[] Delete(int round) => ["DEL", .. Enumerable.Range(0, 30_000).Select(number => $"busy/{round}/{number}")];
            await Task.WhenAll(
                Task.Run(() => redis.Pipeline(Enumerable.Range(0, 4).Select(Delete)), cancellation),
                _cache.DeletePrefixAsync("unrelated/", cancellation).AsTask(),
                Task.Delay(IClientGrain.LeaseMilliseconds + 500, cancellation));
            return "made";
        }

        var callers = Enumerable.Range(0, 50).Select(caller => caller % 2 == 0 ? _cache : other);
        var lifetime = TimeSpan.FromHours(1);
        var values = await Task.WhenAll(callers.Select(client => client.GetOrCreateAsync("once", CreateAsync, lifetime).AsTask()));

        Assert.Equal(1, runs);
        Assert.All(values, value => Assert.Equal("made", value));
        Assert.NotNull((await other.GetAsync<string>("once")).ExpiresIn);
    }

    [Fact]
    public async Task Cancelling_the_first_of_50_callers_leaves_the_others_to_succeed()
    {
        using var cancellation = new CancellationTokenSource();
        var (first, _) = await HoldOpenAsync(_cache, "cancelled", cancellation.Token);
        var runs = 0;
        Task<string> CountAsync(CancellationToken _) => Task.FromResult($"run {Interlocked.Increment(ref runs)}");
        var others = Task.WhenAll(Enumerable.Range(0, 49).Select(_ => _cache.GetOrCreateAsync("cancelled", CountAsync).AsTask()));

        await cancellation.CancelAsync();

        await Assert.ThrowsAnyAsync<OperationCanceledException>(() => first);
        Assert.Equal(Enumerable.Repeat("run 1", 49), await others.WaitAsync(TestTimeout));
    }

    [Fact]
    public async Task Another_client_takes_over_from_one_that_vanishes()
    {
        await using var relay = new FaultRelay(shared.Node.Gateway);
        await using var doomed = await ConnectAsync(relay);
        var (late, finish) = await HoldOpenAsync(doomed, "orphan");

        relay.Cut();

        Assert.Equal("heir", await _cache.GetOrCreateAsync("orphan", _ => Task.FromResult("heir")).AsTask().WaitAsync(TestTimeout));
        relay.Restore();
        await doomed.SeeAsync("orphan", "heir");
        finish.SetResult("late");
        Assert.Equal("late", await late);
        Assert.Equal("heir", (await _cache.GetAsync<string>("orphan")).Value);
    }

    [Theory]
    [InlineData("put", "written")]
    [InlineData("delete", null)]
    [InlineData("prefix", null)]
    public async Task A_created_value_never_undoes_a_write(string write, string? expected)
    {
        var name = $"raced/{write}";
        var (creating, finish) = await HoldOpenAsync(_cache, name);

        await (write switch
        {
            "put" => _cache.PutAsync(name, "written").AsTask(),
            "delete" => _cache.DeleteAsync(name).AsTask(),
            _ => _cache.DeletePrefixAsync(name[..^1]).AsTask(),
        });
        finish.SetResult("old");

        Assert.Equal("old", await creating);
        Assert.Equal(expected, (await _cache.GetAsync<string>(name)).Value);
    }

    [Fact]
    public async Task A_caller_that_comes_after_a_delete_does_not_get_the_value_from_before_it()
    {
        var (creating, finish) = await HoldOpenAsync(_cache, "joined");
        await _cache.DeleteAsync("joined");
        var later = _cache.GetOrCreateAsync("joined", _ => Task.FromResult("new"));

        finish.SetResult("old");

        Assert.Equal(("old", "new"), (await creating, await later));
    }

    [Fact]
    public async Task A_failed_factory_is_not_remembered()
    {
        await Assert.ThrowsAsync<InvalidOperationException>(
            async () => await _cache.GetOrCreateAsync<int>("failing", _ => throw new InvalidOperationException()));

        Assert.Equal(2, await _cache.GetOrCreateAsync("failing", _ => Task.FromResult(2)));
    }

    private static async Task<(Task<string> Call, TaskCompletionSource<string> Finish)> HoldOpenAsync(
        CacheGridClient client, string name, CancellationToken cancellation = default)
    {
        var (started, finish) = (Signal<bool>(), Signal<string>());
        Task<string> CreateAsync(CancellationToken _) =>
            started.TrySetResult(true) ? finish.Task : throw new InvalidOperationException("It ran twice.");
        var call = client.GetOrCreateAsync(name, CreateAsync, null, cancellation).AsTask();
        await await Task.WhenAny(started.Task, call).WaitAsync(TestTimeout, cancellation);
        return (call, finish);
    }
}

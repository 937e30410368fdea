using System.Runtime.CompilerServices;
using CacheGrid.Client;
using Microsoft.AspNetCore.OutputCaching;
using Microsoft.Extensions.Caching.Distributed;
using Microsoft.Extensions.DependencyInjection;
using Microsoft.Extensions.Diagnostics.HealthChecks;

// Uses each kind of call that the SDK makes, on the gateway given, and throws at the first wrong answer.
var timeout = TimeSpan.FromSeconds(30);
var prefix = $"{Guid.NewGuid():N}/";
var names = Enumerable.Range(0, 20).Select(number => $"{prefix}item/{number}").ToList();
var collection = new ServiceCollection().AddLogging();
collection.AddCacheGrid(args[0], options => (options.Timeout, options.KeyPrefix) = (timeout, prefix)).AddHealthChecks().AddCacheGridCheck();
await using var services = collection.BuildServiceProvider();
await using var near = await CacheGridClient.ConnectAsync(args[0], new CacheGridOptions { Timeout = timeout, NearCacheBytes = 1 << 20 });
var cache = services.GetRequiredService<CacheGridClient>();

foreach (var name in names)
{
    Check(await cache.GetOrCreateAsync(name, _ => Task.FromResult(new Item("made", 1))) == new Item("made", 1));
    Check(!await cache.PutIfAbsentAsync(name, new Item("refused", 2)));
    var made = await cache.GetAsync<Item>(name);
    Check(made.Value == new Item("made", 1));
    Check(await cache.PutIfVersionAsync(name, "swapped", made.Version, TimeSpan.FromHours(1)));
    Check(!await cache.PutIfVersionAsync(name, "refused", made.Version));
    Check(await cache.GetAsync<string>(name) is { Value: "swapped", ExpiresIn.TotalMinutes: > 50 and <= 60 });
    Check(await cache.DeleteAsync(name));
    Check(!await cache.DeleteAsync(name));
}

await cache.PutManyAsync(names.Select(name => KeyValuePair.Create(name, name)));
Check((await cache.GetManyAsync<string>(names)).Select(result => result.Value).SequenceEqual(names));
await cache.PutAsync(prefix + "large", new byte[3 << 20]);
Check((await cache.GetBytesAsync(prefix + "large")).Value.Length == 3 << 20);

await UntilAsync(async () => (await near.GetAsync<string>(names[0])).IsNear);
await cache.PutAsync(names[0], "changed");
await UntilAsync(async () => await near.GetAsync<string>(names[0]) is { IsNear: true, Value: "changed" });
await cache.DeletePrefixAsync(prefix + "item/");
Check((await cache.GetManyAsync<string>(names)).All(result => !result.Found));
Check((await cache.GetBytesAsync(prefix + "large")).Found);
await UntilAsync(async () => !(await near.GetAsync<string>(names[0])).Found);

var distributed = services.GetRequiredService<IDistributedCache>();
await distributed.SetStringAsync("session", "open", new DistributedCacheEntryOptions { SlidingExpiration = TimeSpan.FromSeconds(20) });
await UntilAsync(async () => (await cache.GetBytesAsync(prefix + "session")).ExpiresIn < TimeSpan.FromSeconds(19.7));
var refreshing = System.Diagnostics.Stopwatch.StartNew();
await distributed.RefreshAsync("session");
Check((await cache.GetBytesAsync(prefix + "session")).ExpiresIn + refreshing.Elapsed > TimeSpan.FromSeconds(19.9));
Check(await distributed.GetStringAsync("session") == "open");

var output = services.GetRequiredService<IOutputCacheStore>();
await output.SetAsync("page", [1, 2], ["tag"], TimeSpan.FromHours(1), default);
Check(await output.GetAsync("page", default) is [1, 2]);
await output.EvictByTagAsync("tag", default);
Check(await output.GetAsync("page", default) is null);

Check((await services.GetRequiredService<HealthCheckService>().CheckHealthAsync()).Status == HealthStatus.Healthy);
Console.WriteLine("All is well.");

static void Check(bool holds, [CallerArgumentExpression(nameof(holds))] string what = "")
{
    if (!holds)
    {
        throw new InvalidOperationException($"False: {what}");
    }
}

async Task UntilAsync(Func<Task<bool>> condition, [CallerArgumentExpression(nameof(condition))] string what = "")
{
    for (var deadline = DateTime.UtcNow + timeout; !await condition(); await Task.Delay(10))
    {
        Check(DateTime.UtcNow < deadline, what);
    }
}

internal sealed record Item(string Title, int Count);

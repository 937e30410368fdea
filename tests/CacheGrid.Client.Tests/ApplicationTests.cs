using System.Collections.Concurrent;
using System.Diagnostics;
using System.Diagnostics.Metrics;
using System.Net;
using System.Text.Json;
using CacheGrid.Testing;
using Microsoft.AspNetCore.Builder;
using Microsoft.AspNetCore.DataProtection;
using Microsoft.AspNetCore.Hosting;
using Microsoft.AspNetCore.Http;
using Microsoft.AspNetCore.OutputCaching;
using Microsoft.Extensions.Caching.Hybrid;
using Microsoft.Extensions.DependencyInjection;
using Microsoft.Extensions.Hosting;
using Microsoft.Extensions.Logging;
using ZiggyCreatures.Caching.Fusion;
using ZiggyCreatures.Caching.Fusion.Serialization;
using static CacheGrid.Client.Tests.Clients;

namespace CacheGrid.Client.Tests;

/// <summary>Two instances of a real application share what they cache.</summary>
[Collection(SharedNode.Collection)]
public sealed class ApplicationTests(SharedNode shared)
{
    [Fact]
    public async Task Sessions_and_cached_output_are_shared_by_two_web_servers()
    {
        var keys = new EphemeralDataProtectionProvider();
        await using WebApplication one = await StartWebAsync(keys), two = await StartWebAsync(keys);
        using var browser = new HttpClient(new SocketsHttpHandler { UseProxy = false });
        Task<string> GetAsync(WebApplication server, string path) => browser.GetStringAsync($"{server.Urls.Single()}/{path}");

        Assert.Equal(["1", "2", "3"], [await GetAsync(one, "visits"), await GetAsync(two, "visits"), await GetAsync(one, "visits")]);

        // The middleware stores a response after it has sent it.
        async Task<string> CachedAsync(string path)
        {
            var page = "";
            await Eventually.TrueAsync(async () => (page = await GetAsync(one, path)) == await GetAsync(two, path), TestTimeout);
            return page;
        }

        var (news, sport) = (await CachedAsync("news"), await CachedAsync("sport"));
        await one.Services.GetRequiredService<IOutputCacheStore>().EvictByTagAsync("news", default);
        Assert.NotEqual(news, await GetAsync(two, "news"));
        Assert.Equal(sport, await GetAsync(two, "sport"));
        await two.Services.GetRequiredService<IOutputCacheStore>().EvictByTagAsync("pages", default);
        Assert.NotEqual(sport, await GetAsync(one, "sport"));
    }

    [Fact]
    public async Task HybridCache_uses_it_as_its_second_level()
    {
        await using ServiceProvider one = Services(all => all.AddHybridCache()), two = Services(all => all.AddHybridCache());
        var (first, second) = (one.GetRequiredService<HybridCache>(), two.GetRequiredService<HybridCache>());
        var remote = new HybridCacheEntryOptions { Flags = HybridCacheEntryFlags.DisableLocalCache };

        await first.SetAsync("hybrid", new ContentTests.Product("tea", 3));
        static ValueTask<ContentTests.Product> Make(CancellationToken _) => new(new ContentTests.Product("made", 0));
        Assert.Equal("tea", (await second.GetOrCreateAsync("hybrid", Make, remote)).Name);
        await first.RemoveAsync("hybrid");
        Assert.Equal("made", (await second.GetOrCreateAsync("hybrid", Make, remote)).Name);
    }

    [Fact]
    public async Task FusionCache_uses_it_as_its_second_level()
    {
        static void Add(IServiceCollection all) => all.AddFusionCache().WithSerializer(new FusionJson()).WithRegisteredDistributedCache();
        await using ServiceProvider one = Services(Add), two = Services(Add);
        var (first, second) = (one.GetRequiredService<IFusionCache>(), two.GetRequiredService<IFusionCache>());

        await first.SetAsync("fusion/a", 1, TimeSpan.FromHours(1));
        await first.SetAsync("fusion/b", 2, TimeSpan.FromHours(1));
        await first.RemoveAsync("fusion/b");

        Assert.Equal((1, 0), (await second.GetOrSetAsync("fusion/a", 0), await second.GetOrSetAsync("fusion/b", 0)));
    }

    [Fact]
    public async Task An_Orleans_silo_and_its_client_can_use_it_whatever_their_request_context_holds()
    {
        async Task<IHost> StartAsync(Action<HostApplicationBuilder> useOrleans)
        {
            var builder = Host.CreateEmptyApplicationBuilder(null);
            useOrleans(builder);
            builder.Services.AddCacheGrid(shared.Gateway, options => options.Timeout = TestTimeout);
            var host = builder.Build();
            await host.StartAsync();
            return host;
        }

        var gateway = FreePort.Next();
        using var silo = await StartAsync(builder =>
            builder.UseOrleans(orleans => orleans.UseLocalhostClustering(FreePort.Next(), gateway)));
        using var client = await StartAsync(builder => builder.UseOrleansClient(orleans => orleans.UseLocalhostClustering(gateway)));

        RequestContext.Set("tenant", new Tenant("north"));
        Assert.Equal("north north", await client.Services.GetRequiredService<IGrainFactory>().GetGrain<IShopGrain>("shop").VisitAsync());
        Assert.Equal("north", (await client.Services.GetRequiredService<CacheGridClient>().GetAsync<string>("grain/tenant")).Value);

        await client.StopAsync();
        await silo.StopAsync();
    }

    [Fact]
    public async Task Calls_are_traced_and_measured()
    {
        using var request = new Activity("request").Start();
        var (spans, measures) = (new ConcurrentQueue<Activity>(), new ConcurrentQueue<string>());
        using var tracer = new ActivityListener
        {
            ShouldListenTo = source => source.Name == "CacheGrid.Client",
            Sample = (ref span) => span.Parent.TraceId == request.TraceId ? ActivitySamplingResult.AllData : ActivitySamplingResult.None,
            ActivityStopped = spans.Enqueue,
        };
        ActivitySource.AddActivityListener(tracer);
        using var meter = new MeterListener();
        meter.InstrumentPublished = (instrument, listener) => listener.EnableMeasurementEvents(instrument);
        void Note(Instrument instrument, KeyValuePair<string, object?>[] tags) =>
            measures.Enqueue($"{instrument.Name} {string.Join(' ', tags)}");
        meter.SetMeasurementEventCallback<long>((instrument, _, tags, _) => Note(instrument, tags.ToArray()));
        meter.SetMeasurementEventCallback<double>((instrument, _, tags, _) => Note(instrument, tags.ToArray()));
        meter.Start();

        await shared.Client.GetBytesAsync("traced");
        await Assert.ThrowsAsync<CacheGridException>(async () => await shared.Client.PutAsync("traced", new byte[17 << 20]));

        var described = spans.Select(span => $"{span.DisplayName} {span.GetTagItem("cachegrid.site")} {span.GetTagItem("error.type")}");
        Assert.Equal(["get local ", "put  TooLarge"], described);
        Assert.Contains("cachegrid.client.gets [result, miss]", measures);
        Assert.Contains("cachegrid.client.operation.duration [db.operation.name, put] [error.type, TooLarge]", measures);
    }

    private ServiceProvider Services(Action<IServiceCollection> add)
    {
        var services = new ServiceCollection().AddCacheGrid(shared.Gateway, options => options.Timeout = TestTimeout);
        add(services);
        return services.BuildServiceProvider();
    }

    private async Task<WebApplication> StartWebAsync(IDataProtectionProvider keys)
    {
        var builder = WebApplication.CreateSlimBuilder();
        builder.Logging.ClearProviders();
        builder.WebHost.ConfigureKestrel(kestrel => kestrel.Listen(IPAddress.Loopback, 0));
        builder.Services.AddSession().AddOutputCache().AddSingleton(keys);
        builder.Services.AddCacheGrid(shared.Gateway, options => (options.Timeout, options.KeyPrefix) = (TestTimeout, "web/"));
        var app = builder.Build();

        // Responses are cached by host and port, which a load balancer would make the same.
        app.Use((context, next) =>
        {
            context.Request.Host = new HostString("shop.example");
            return next(context);
        });
        app.UseSession().UseOutputCache();
        app.MapGet("/visits", (HttpContext context) =>
        {
            context.Session.SetInt32("visits", (context.Session.GetInt32("visits") ?? 0) + 1);
            return context.Session.GetInt32("visits");
        });
        foreach (var page in new[] { "news", "sport" })
        {
            app.MapGet(page, () => Guid.NewGuid()).CacheOutput(policy => policy.Expire(TimeSpan.FromHours(1)).Tag(page, "pages"));
        }

        await app.StartAsync();
        return app;
    }

    private sealed class FusionJson : IFusionCacheSerializer
    {
        public byte[] Serialize<T>(T? obj) => JsonSerializer.SerializeToUtf8Bytes(obj);

        public T? Deserialize<T>(byte[] data) => JsonSerializer.Deserialize<T>(data);

        public ValueTask<byte[]> SerializeAsync<T>(T? obj, CancellationToken token = default) => new(Serialize(obj));

        public ValueTask<T?> DeserializeAsync<T>(byte[] data, CancellationToken token = default) => new(Deserialize<T>(data));
    }
}

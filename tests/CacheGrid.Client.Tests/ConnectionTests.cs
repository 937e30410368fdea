using System.Net.Http.Json;
using System.Text.Json.Nodes;
using CacheGrid.Testing;
using Microsoft.Extensions.DependencyInjection;
using Microsoft.Extensions.Diagnostics.HealthChecks;
using Microsoft.Extensions.Hosting;
using static CacheGrid.Client.Tests.Clients;

namespace CacheGrid.Client.Tests;

public sealed class ConnectionTests
{
    [Fact]
    public async Task An_application_starts_without_its_site_and_follows_it_through_faults()
    {
        await using var node = await NodeProcess.StartAsync();
        await using var relay = new FaultRelay(node.Gateway);
        relay.Cut();
        var builder = Host.CreateEmptyApplicationBuilder(null);
        builder.Services.AddCacheGrid($"{relay}", options => options.Timeout = TimeSpan.FromSeconds(1));
        builder.Services.AddHealthChecks().AddCacheGridCheck();
        using var host = builder.Build();
        await host.StartAsync();
        var cache = host.Services.GetRequiredService<CacheGridClient>();
        var health = host.Services.GetRequiredService<HealthCheckService>();

        await FailsAsync(CacheGridError.Unavailable, $"{relay}", async () => await cache.GetBytesAsync("a"));
        await FailsAsync(CacheGridError.Unavailable, $"{relay}", () => ConnectAsync(relay));
        Assert.Equal(HealthStatus.Unhealthy, (await health.CheckHealthAsync()).Status);

        relay.Restore();
        await Eventually.TrueAsync(async () => (await health.CheckHealthAsync()).Status == HealthStatus.Healthy);
        await Eventually.TrueAsync(async () => await cache.PutIfAbsentAsync("a", "1") || (await cache.GetBytesAsync("a")).Found);

        relay.Silence();
        await FailsAsync(CacheGridError.Timeout, "did not answer a get within 1 s", async () => await cache.GetBytesAsync("a"));
        relay.Restore();
        await cache.SeeAsync("a", "1");

        await cache.DisposeAsync();
        await Assert.ThrowsAsync<ObjectDisposedException>(async () => await cache.GetBytesAsync("a"));
    }

    [Fact]
    public async Task Calls_fail_over_to_another_gateway_then_to_a_fallback_site_and_return()
    {
        var starting = NodeProcess.StartAsync("--site", "spare");
        await using var home = await NodeProcess.StartAsync("--site", "home");
        await using var spare = await starting;
        await using FaultRelay one = new(home.Gateway), two = new(home.Gateway);
        two.Cut();
        await using var services = new ServiceCollection().AddLogging()
            .AddCacheGrid($"{one},{two}", options =>
            {
                options.Timeout = TestTimeout;
                options.FallbackSites.Add($"{spare.Gateway}");
            })
            .AddHealthChecks().AddCacheGridCheck().Services.BuildServiceProvider();
        var cache = services.GetRequiredService<CacheGridClient>();
        async Task<string?> SiteAsync()
        {
            await cache.PutAsync("where", 1);
            return (await cache.GetBytesAsync("where")).Site;
        }

        Assert.Equal("home", await SiteAsync());
        two.Restore();
        one.Cut();
        Assert.Equal("home", await SiteAsync());

        two.Cut();
        Assert.Equal("spare", await SiteAsync());
        Assert.Equal(HealthStatus.Degraded, (await services.GetRequiredService<HealthCheckService>().CheckHealthAsync()).Status);

        one.Restore();
        await Eventually.TrueAsync(async () => await SiteAsync() == "home");
    }

    [Fact]
    public async Task An_app_token_over_TLS_has_every_feature_for_its_own_apps_only()
    {
        using var authority = new TestAuthority();
        var variables = new Dictionary<string, string>
        {
            ["CACHEGRID_ADMIN_TOKEN"] = "the-admin-secret",
            ["CACHEGRID_APPS"] = """{ "shop": { "prefix": "shop/" }, "news": { "prefix": "news/" } }""",
        };
        await using var node = await NodeProcess.StartAsync(variables, authority.ServeArguments);
        node.SignIn(authority, "the-admin-secret");
        var http = node.Client;
        using var issued = await http.PostAsJsonAsync("v1/tokens", new { name = "test", apps = new { shop = "write", news = "read" } });
        var token = (await issued.Content.ReadFromJsonAsync<JsonNode>())!;
        var gateway = $"{node.Gateway},tlsCa={authority.CaFile}";
        await using var admin = await ConnectAsync($"{gateway},token=the-admin-secret");
        await using var app = await ConnectAsync($"{gateway},token={token["token"]}", nearBytes: 1 << 20);

        await FailsAsync(CacheGridError.Tls, "tls=true", () => ConnectAsync(node.Gateway));
        await FailsAsync(CacheGridError.Unauthorized, "token is wrong", () => ConnectAsync($"{gateway},token=mistyped"));
        await FailsAsync(CacheGridError.Forbidden, "may not read", async () => await app.GetBytesAsync("other"));
        await FailsAsync(CacheGridError.Forbidden, "may not write", async () => await app.PutAsync("news/a", 1));
        await FailsAsync(CacheGridError.Forbidden, "may not write", async () => await app.DeletePrefixAsync("news/"));
        await FailsAsync(CacheGridError.Forbidden, "may not write", () => app.GetOrCreateAsync("news/a", _ => Task.FromResult(1)).AsTask());
        Assert.Equal("1", await app.GetOrCreateAsync("shop/a", _ => Task.FromResult("1")));
        await app.HoldAsync("shop/a", "1");
        await admin.PutAsync("shop/a", "2");
        await app.HoldAsync("shop/a", "2");

        (await http.DeleteAsync($"v1/tokens/{token["id"]}")).EnsureSuccessStatusCode();
        Task<Exception> FailureAsync() => Record.ExceptionAsync(async () => await app.GetBytesAsync("shop/a"));
        await Eventually.TrueAsync(
            async () => await FailureAsync() is CacheGridException { Error: CacheGridError.Unauthorized }, TestTimeout);
    }
}

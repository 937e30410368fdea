using System.Net.Security;
using System.Text.Json;
using System.Text.Json.Serialization;
using CacheGrid.Node.Settings;
using CacheGrid.Transport;
using CacheGrid.Web.Access;
using CacheGrid.Web.Content;
using CacheGrid.Web.OpenApi;
using CacheGrid.Web.Status;
using CacheGrid.Web.Telemetry;
using CacheGrid.Web.Transport;
using Microsoft.AspNetCore.Builder;
using Microsoft.AspNetCore.Connections;
using Microsoft.AspNetCore.Hosting;
using Microsoft.AspNetCore.Routing;
using Microsoft.AspNetCore.Server.Kestrel.Core;
using Microsoft.AspNetCore.Server.Kestrel.Https;
using Microsoft.Extensions.DependencyInjection;
using Microsoft.Extensions.DependencyInjection.Extensions;

namespace CacheGrid.Web;

/// <summary>Sets up the HTTP front door.</summary>
internal static class WebServices
{
    private const int MaxConnections = 10_000;

    public static void AddWeb(this WebApplicationBuilder builder, NodeSettings settings)
    {
        builder.WebHost.UseKestrelCore().ConfigureKestrel(kestrel => Configure(kestrel, settings));
        builder.Host.ConfigureContainer<IServiceCollection>((_, services) => ServerLifetime.TakeOver(services));
        builder.Services
            .RemoveAll<IConnectionListenerFactory>()
            .AddSingleton<IConnectionListenerFactory, HttpTransport>()
            .AddSingleton<BlockPool>()
            .AddRoutingCore()
            .AddApiDescription()
            .Configure<RouteHandlerOptions>(handlers => handlers.ThrowOnBadRequest = true)
            .ConfigureHttpJsonOptions(json =>
            {
                json.SerializerOptions.Converters.Add(new JsonStringEnumConverter(JsonNamingPolicy.CamelCase, allowIntegerValues: false));
                json.SerializerOptions.NumberHandling = JsonNumberHandling.Strict;
            })
            .AddSingleton<FrontDoor>()
            .AddSingleton<BrowserGuard>()
            .AddSingleton<Probes>()
            .AddSingleton<HttpCounters>()
            .AddSingleton<ContentRoutes>()
            .AddSingleton<ContentReads>()
            .AddSingleton<ContentWrites>();
    }

    /// <exception cref="SettingsException">The certificate cannot be used.</exception>
    public static void UseWeb(this WebApplication app)
    {
        app.Services.GetRequiredService<NodeTls>();
        app.Use(app.Services.GetRequiredService<FrontDoor>().HandleAsync);
        app.UseRouting();
        app.Use(RouteAccess.CheckAsync);
        app.MapRoutes();
    }

    private static void Configure(KestrelServerOptions kestrel, NodeSettings settings)
    {
        kestrel.AddServerHeader = false;
        kestrel.Limits.MaxConcurrentConnections = MaxConnections;

        // Routes set their own limits. With none here, the server discards a refused body, and the client gets to read the refusal.
        kestrel.Limits.MaxRequestBodySize = null;

        // StallWatch ends slow replies.
        kestrel.Limits.MinResponseDataRate = null;
        kestrel.Listen(settings.Http, listen =>
        {
            listen.Protocols = HttpProtocols.Http1;
            if (kestrel.ApplicationServices.GetRequiredService<NodeTls>() is { Enabled: true } tls)
            {
                listen.UseHttps(new TlsHandshakeCallbackOptions { OnConnection = _ => new ValueTask<SslServerAuthenticationOptions>(tls.ServerOptions()) });
                listen.Use(BlockWriter.OverTls(kestrel.ApplicationServices.GetRequiredService<BlockPool>()));
            }
        });
    }
}

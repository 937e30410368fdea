using System.Net.Security;
using System.Text.Json;
using System.Text.Json.Serialization;
using CacheGrid.Node.Settings;
using CacheGrid.Transport;
using CacheGrid.Transport.Hosting;
using CacheGrid.Transport.Pipes;
using CacheGrid.Web.Access;
using CacheGrid.Web.Content;
using CacheGrid.Web.OpenApi;
using CacheGrid.Web.Status;
using CacheGrid.Web.Telemetry;
using Microsoft.AspNetCore.Builder;
using Microsoft.AspNetCore.Connections;
using Microsoft.AspNetCore.Hosting;
using Microsoft.AspNetCore.Routing;
using Microsoft.AspNetCore.Server.Kestrel.Core;
using Microsoft.Extensions.DependencyInjection;
using Microsoft.Extensions.DependencyInjection.Extensions;

namespace CacheGrid.Web;

/// <summary>Sets up the HTTP front door.</summary>
internal static class WebServices
{
    public static void AddWeb(this WebApplicationBuilder builder, NodeSettings settings)
    {
        var port = new Port("http", new ConnectionLimit())
        {
            RunsOnLoop = true,
            HoldsBudget = true,
            Refusal = "HTTP/1.1 503 Too Many Connections\r\nConnection: close\r\nRetry-After: 1\r\nContent-Length: 0\r\n\r\n"u8.ToArray(),
        };
        builder.WebHost.UseKestrelCore().ConfigureKestrel(kestrel => Configure(kestrel, settings));
        builder.Host.ConfigureContainer<IServiceCollection>((_, services) => ServerLifetime.TakeOver(services));
        builder.Services
            .RemoveAll<IConnectionListenerFactory>()
            .AddSingleton<IConnectionListenerFactory>(services => services.CreatePipeListener(port))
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

        // Routes set their own limits. With none here, the server discards a refused body, and the client gets to read the refusal.
        kestrel.Limits.MaxRequestBodySize = null;

        // StallWatch ends slow replies.
        kestrel.Limits.MinResponseDataRate = null;
        kestrel.Listen(settings.Http, listen =>
        {
            listen.Protocols = HttpProtocols.Http1;
            if (kestrel.ApplicationServices.GetRequiredService<NodeTls>().Enabled)
            {
                var streams = kestrel.ApplicationServices.GetRequiredService<StreamTransport>();
                listen.Use(http => connection => streams.SecureAsync(connection, SslApplicationProtocol.Http11, http));
            }
        });
    }
}

using CacheGrid.Grid;
using CacheGrid.Grid.Links;
using CacheGrid.Node;
using CacheGrid.Node.Prefetch;
using CacheGrid.Node.Settings;
using CacheGrid.Platform;
using CacheGrid.Site;
using CacheGrid.Site.Access;
using CacheGrid.Site.Catalog;
using CacheGrid.Site.Ports;
using CacheGrid.Training;
using Microsoft.Extensions.DependencyInjection;
using Microsoft.Extensions.Hosting;

namespace CacheGrid.Silo.Serve;

/// <summary>Plugs the server's parts together.</summary>
internal static class ServerWiring
{
    /// <summary>Leaves room for a hand-over and a snapshot.</summary>
    private static readonly TimeSpan ShutdownTimeout = TimeSpan.FromSeconds(60);

    /// <summary>The parts that keep the promises, on whatever clock, randomness, network, database and disk were added before.</summary>
    public static IServiceCollection AddCache(this IServiceCollection services, NodeSettings settings) =>
        services.AddPlatform().AddNode(settings).AddSite().AddGrid().AddSingleton<NodeLifetime>();

    /// <summary>
    /// Makes the host a node, without its front doors. Hosted services start in the order they are added and stop in reverse,
    /// so those added after this call run only while the node serves.
    /// </summary>
    public static IHostApplicationBuilder AddServer(this IHostApplicationBuilder builder, NodeSettings settings)
    {
        var services = builder.Services.AddCache(settings).AddSingleton<DataFolder>();
        services.Configure<HostOptions>(host => host.ShutdownTimeout = ShutdownTimeout);

        services.AddHostedService<NodePreparation>();
        builder.AddSilo(settings);
        services.AddOrleansPorts();
        services.AddHostedService(provider => provider.GetRequiredService<NodeLifetime>());
        services.AddLateService<LinkMetrics>();
        services.AddLateService<CatalogRefresher>();
        services.AddPrefetch().AddTraining().AddAccess();
        return builder;
    }
}

using CacheGrid.Engine;
using CacheGrid.Engine.Allocation;
using CacheGrid.Node.Cluster;
using CacheGrid.Node.Origins;
using CacheGrid.Node.Prefetch;
using CacheGrid.Node.Settings;
using CacheGrid.Platform;
using CacheGrid.Platform.Disks;
using CacheGrid.Transport.Hosting;
using Microsoft.Extensions.DependencyInjection;
using Microsoft.Extensions.DependencyInjection.Extensions;

namespace CacheGrid.Node;

internal static class NodeServices
{
    /// <summary>Uses the machine's disk and network for origins, unless others were added before.</summary>
    public static IServiceCollection AddNode(this IServiceCollection services, NodeSettings settings)
    {
        if (settings.DataFolder is { } folder)
        {
            services.TryAddSingleton<IDisk>(new FolderDisk(folder));
        }

        services.TryAddSingleton<HttpMessageHandler, OriginConnections>();
        return services
            .AddSingleton(settings)
            .AddSingleton(settings.TlsFiles)
            .AddTransport(settings.Links.Count)
            .AddSingleton<SiteNodes>()
            .AddSingleton<Liveness>()
            .AddSingleton<NodeHandle>()
            .AddSingleton<NodeEviction>()
            .AddSingleton<BodyReader>()
            .AddSingleton<OriginClient>()
            .AddSingleton<OriginHealth>()
            .AddSingleton<PrefetchCounts>()
            .AddSingleton(CreateAllocation)
            .Borrow(parts => parts.Cache)
            .Borrow(parts => parts.Marks)
            .Borrow(parts => parts.Store)
            .Borrow(parts => parts.Batches)
            .Borrow(parts => parts.Origins)
            .Borrow(parts => parts.Snapshots);
    }

    // Whatever takes one of these can be made only once the node has opened: see Late. A container also disposes
    // what it hands out, which does nothing more once the grain has closed it.
    private static IServiceCollection Borrow<T>(this IServiceCollection services, Func<NodeParts, T> pick)
        where T : class => services.AddSingleton(provider => pick(provider.GetRequiredService<NodeHandle>().Parts));

    private static NodeAllocation CreateAllocation(IServiceProvider provider) => new(
        provider.GetRequiredService<NodeCache>(),
        provider.GetRequiredService<SteadyClock>(),
        provider.GetRequiredService<Random>().Next());
}

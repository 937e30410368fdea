using CacheGrid.Platform;
using Microsoft.Extensions.DependencyInjection;

namespace CacheGrid.Node.Prefetch;

internal static class PrefetchServices
{
    /// <summary>Add it after the node's lifetime, so that what it has learnt is saved before the node leaves its site.</summary>
    public static IServiceCollection AddPrefetch(this IServiceCollection services) => services
        .AddSingleton<LeaderRelay>()
        .AddLateService<PrefetchService>();
}

using Microsoft.Extensions.DependencyInjection;
using Microsoft.Extensions.DependencyInjection.Extensions;
using Microsoft.Extensions.Hosting;

namespace CacheGrid.Platform;

internal static class PlatformServices
{
    /// <summary>Adds the machine's clock and randomness, unless others were added before.</summary>
    public static IServiceCollection AddPlatform(this IServiceCollection services)
    {
        services.TryAddSingleton(Machine.Time);
        services.TryAddSingleton(Machine.Random);
        services.TryAddSingleton<SteadyClock>();
        return services.AddSingleton(typeof(Late<>)).AddSingleton<DroppedWork>().AddSingleton<BackgroundWork>();
    }

    /// <summary>Adds a hosted service that may use what the services before it have opened.</summary>
    public static IServiceCollection AddLateService<T>(this IServiceCollection services)
        where T : class, IHostedService
    {
        services.TryAddSingleton<T>();
        return services.AddHostedService<LateService<T>>();
    }
}

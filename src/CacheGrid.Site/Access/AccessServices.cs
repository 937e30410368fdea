using CacheGrid.Platform;
using Microsoft.Extensions.DependencyInjection;

namespace CacheGrid.Site.Access;

internal static class AccessServices
{
    public static IServiceCollection AddAccess(this IServiceCollection services) => services
        .AddSingleton<TokenRegistry>()
        .AddSingleton<AccessControl>()
        .AddLateService<TokenRefresher>();
}

using CacheGrid.Platform;
using CacheGrid.Resp.Sessions;
using Microsoft.Extensions.DependencyInjection;

namespace CacheGrid.Resp;

internal static class RespServices
{
    /// <summary>Opens the RESP port. Call it after the server's other parts are added, so that it closes before they stop.</summary>
    public static IServiceCollection AddResp(this IServiceCollection services)
    {
        services.AddSingleton<RespNode>();
        return services.AddLateService<RespServer>();
    }
}

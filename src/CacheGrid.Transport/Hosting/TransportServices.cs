using CacheGrid.Platform;
using CacheGrid.Transport.Loops;
using CacheGrid.Transport.Pipes;
using Microsoft.Extensions.DependencyInjection;

namespace CacheGrid.Transport.Hosting;

internal static class TransportServices
{
    /// <summary>Adds what all ports share. It needs the <see cref="TlsFiles"/>.</summary>
    public static IServiceCollection AddTransport(this IServiceCollection services, int links = 0) => services
        .AddSingleton(_ => new HandleBudget(MachineLimits.OpenFiles, links))
        .AddSingleton(_ => new EventLoops(EventLoops.DefaultCount))
        .AddSingleton<NodeTls>()
        .AddSingleton<TransferBudget>()
        .AddSingleton<StallWatch>()
        .AddSingleton<BlockPool>()
        .AddSingleton<StreamTransport>();

    /// <summary>The sockets of one port of Kestrel's or Orleans'.</summary>
    public static PipeListener CreatePipeListener(this IServiceProvider services, Port port) =>
        ActivatorUtilities.CreateInstance<PipeListener>(services, port);
}

using Microsoft.Extensions.DependencyInjection;
using Microsoft.Extensions.Hosting;

namespace CacheGrid.Web;

/// <summary>
/// Starts HTTP beside the rest of the node, so that <c>/healthz</c> answers while the node waits for its database, and a
/// second core shortens the start. Stops it first, and quickly, so that no client can use up the time for the snapshot.
/// </summary>
internal sealed class ServerLifetime(IHostedService starter, TimeProvider time) : IHostedLifecycleService
{
    private static readonly TimeSpan DrainTimeout = TimeSpan.FromSeconds(3);

    private Task _starting = Task.CompletedTask;

    /// <summary>
    /// Call it as the container is built, which is when ASP.NET Core adds the service that starts the server, last of all.
    /// </summary>
    public static void TakeOver(IServiceCollection services)
    {
        var starter = services.Last(service => service.ServiceType == typeof(IHostedService));
        services.Remove(starter);
        services.AddHostedService(provider => new ServerLifetime(
            (IHostedService)ActivatorUtilities.CreateInstance(provider, starter.ImplementationType!),
            provider.GetRequiredService<TimeProvider>()));
    }

    public Task StartingAsync(CancellationToken cancellationToken)
    {
        _starting = Task.Run(() => starter.StartAsync(cancellationToken), cancellationToken);
        return Task.CompletedTask;
    }

    public Task StartAsync(CancellationToken cancellationToken) => _starting;

    public Task StartedAsync(CancellationToken cancellationToken) => Task.CompletedTask;

    public Task StoppingAsync(CancellationToken cancellationToken) => Task.CompletedTask;

    public async Task StopAsync(CancellationToken cancellationToken)
    {
        await _starting.ConfigureAwait(ConfigureAwaitOptions.SuppressThrowing);
        using var timeout = new CancellationTokenSource(DrainTimeout, time);
        await starter.StopAsync(timeout.Token);
    }

    public Task StoppedAsync(CancellationToken cancellationToken) => Task.CompletedTask;
}

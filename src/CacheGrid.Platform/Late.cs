using Microsoft.Extensions.DependencyInjection;
using Microsoft.Extensions.Hosting;

namespace CacheGrid.Platform;

/// <summary>A service that is made at its first use, for a part that starts before the node has opened its store.</summary>
internal sealed class Late<T>(IServiceProvider services)
    where T : class
{
    private T? _value;

    public T Value => _value ??= services.GetRequiredService<T>();
}

/// <summary>A hosted service that is made when its turn to start comes. A host makes all its others before it starts the first.</summary>
internal sealed class LateService<T>(Late<T> late) : BackgroundService
    where T : class, IHostedService
{
    private T? _service;

    public override async Task StartAsync(CancellationToken cancellationToken)
    {
        _service = late.Value;
        await _service.StartAsync(cancellationToken);
        await base.StartAsync(cancellationToken);
    }

    public override Task StopAsync(CancellationToken cancellationToken) => _service?.StopAsync(cancellationToken) ?? Task.CompletedTask;

    // The host watches this task, and stops if it fails.
    protected override Task ExecuteAsync(CancellationToken stoppingToken) =>
        (_service as BackgroundService)?.ExecuteTask ?? Task.CompletedTask;
}

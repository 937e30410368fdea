using CacheGrid.Engine.Allocation;
using CacheGrid.Node.Cluster;
using CacheGrid.Node.Settings;
using CacheGrid.Platform;
using Microsoft.Extensions.Hosting;
using Microsoft.Extensions.Logging;

namespace CacheGrid.Training;

/// <summary>Runs the node's allocation at every interval, and starts its trainer. It needs no other node or site.</summary>
internal sealed partial class AllocationLoop(
    NodeAllocation allocation,
    TrainingMetrics metrics,
    SiteNodes nodes,
    NodeSettings settings,
    TimeProvider time,
    DroppedWork dropped,
    ILogger<AllocationLoop> logger) : BackgroundService
{
    private const int TicksPerOpeningStep = 5;

    private static readonly TimeSpan LongestTick = TimeSpan.FromMilliseconds(100);

    public override Task StartAsync(CancellationToken cancellationToken)
    {
        metrics.Publish();
        allocation.Watch();
        return base.StartAsync(cancellationToken);
    }

    protected override async Task ExecuteAsync(CancellationToken stoppingToken)
    {
        var ticksPerInterval = (long)Math.Ceiling(settings.AllocationInterval / LongestTick);
        using var timer = new PeriodicTimer(settings.AllocationInterval / ticksPerInterval, time);
        var waking = WakeTrainerAsync();
        for (long tick = 1; await timer.WaitForNextTickAsync(stoppingToken); tick++)
        {
            try
            {
                allocation.Watch();
                if (tick % ticksPerInterval == 0)
                {
                    waking = waking is { IsCompleted: true, Result: false } ? WakeTrainerAsync() : waking;
                    allocation.Allocate();
                }
                else if (tick % TicksPerOpeningStep == 0)
                {
                    allocation.AllocateToNewApps();
                }
            }
            catch (Exception failure)
            {
                LogFailed(failure);
            }
        }
    }

    private async Task<bool> WakeTrainerAsync()
    {
        var waking = nodes.GrainOf<ITrainerGrain>(nodes.Self).WakeAsync();
        await waking.ConfigureAwait(ConfigureAwaitOptions.SuppressThrowing);
        dropped.ReportIfUnexpected("training", waking.Exception?.InnerException);
        return waking.IsCompletedSuccessfully;
    }

    [LoggerMessage(LogLevel.Error, "Allocation failed; the apps keep their shares.")]
    private partial void LogFailed(Exception failure);
}

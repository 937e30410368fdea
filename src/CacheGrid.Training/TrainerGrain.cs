using CacheGrid.Engine;
using CacheGrid.Engine.Allocation;
using CacheGrid.Node.Cluster;
using Microsoft.Extensions.Logging;

namespace CacheGrid.Training;

/// <summary>Takes the node's turns on a timer. A turn that fails leaves the model as it was, and the next tries again.</summary>
[GrainType("cachegrid.trainer")]
internal sealed partial class TrainerGrain(
    Trainer trainer, ModelAdoption adoption, Coordinator coordinator, NodeAllocation allocation, NodeCache cache, SiteNodes nodes, ILogger<TrainerGrain> logger)
    : NodeGrain, ITrainerGrain
{
    private const int PollInRoundMilliseconds = 500;

    private IGrainTimer? _timer;
    private string? _lastComplaint;

    private TimeSpan Poll => TimeSpan.FromMilliseconds(trainer.PollMilliseconds);

    public Task WakeAsync()
    {
        _timer ??= this.RegisterGrainTimer(TakeTurnAsync, new GrainTimerCreationOptions(TimeSpan.Zero, Poll) { Interleave = true });
        _timer.Change(TimeSpan.Zero, Poll);
        return Task.CompletedTask;
    }

    public Task<NodeTraining> GetReportAsync() => Task.FromResult(new NodeTraining(
        nodes.Self.Name, adoption.Adopted.Version, allocation.Rows.Count, adoption.Loss, adoption.Validations, [.. cache.Apps.Select(Describe).OfType<AppTraining>()]));

    private AppTraining? Describe(CacheApp app)
    {
        if (allocation.OutlookOf(app) is not { Features: var features } outlook)
        {
            return null;
        }

        var target = allocation.TargetOf(app);
        return new AppTraining(
            app.Settings.Name,
            Math.Round(outlook.HitRatio, 4),
            app.Settings.TargetHitRatio,
            target?.Reachable,
            target?.NeededBytes,
            app.AllocatedBytes,
            new AppFeatures(features.GetsPerSecond, features.GetsPerItem, features.ItemsPerSecond, features.FirstGetDelay, features.Lifetime),
            [.. outlook.Curve.Select(point => new CurvePoint(point.Bytes, Math.Round(point.HitRatio, 4)))]);
    }

    private async Task TakeTurnAsync()
    {
        await TryAsync(adoption.SyncAsync);
        await TryAsync(async () =>
        {
            if (await trainer.TakeTurnAsync(coordinator.Aggregator))
            {
                _timer!.Change(TimeSpan.FromMilliseconds(Math.Min(PollInRoundMilliseconds, trainer.PollMilliseconds)), Poll);
            }

            await adoption.SyncAsync();
        });
    }

    private async Task TryAsync(Func<Task> step)
    {
        try
        {
            await step();
        }
        catch (Exception failure)
        {
            // A link or a store that is down says so itself. A model of no use is news, once.
            var isNews = failure is InvalidDataException && failure.Message != _lastComplaint;
            _lastComplaint = isNews ? failure.Message : _lastComplaint;
            LogTurnFailed(isNews ? LogLevel.Warning : LogLevel.Debug, failure.Message);
        }
    }

    [LoggerMessage("Training is held up, and the last good model stays in use. {Reason}")]
    private partial void LogTurnFailed(LogLevel level, string reason);
}

using CacheGrid.Contracts;
using CacheGrid.Engine;
using CacheGrid.Engine.Allocation;
using CacheGrid.Node.Cluster;
using CacheGrid.Platform;
using CacheGrid.Platform.State;

namespace CacheGrid.Training;

/// <summary>Takes the node's turns on a timer. A turn that fails leaves the model as it was, and the next tries again.</summary>
[GrainType("cachegrid.trainer")]
internal sealed class TrainerGrain(
    Trainer trainer,
    ModelAdoption adoption,
    Coordinator coordinator,
    NodeAllocation allocation,
    NodeCache cache,
    SiteNodes nodes,
    DroppedWork dropped) : NodeGrain, ITrainerGrain
{
    private const int SoonMilliseconds = 500;
    private const int MostEarlyTurns = 120;

    // A node without gets has nothing new to teach, and its link may be metered.
    private const int IdleTurnsSkipped = 11;

    private IGrainTimer? _timer;
    private int _earlyTurns;
    private int _turnsToSkip;
    private long _getsAtCheckIn;

    private TimeSpan Poll => TimeSpan.FromMilliseconds(trainer.PollMilliseconds);

    private TimeSpan SoonPoll => TimeSpan.FromMilliseconds(Math.Min(SoonMilliseconds, trainer.PollMilliseconds));

    public Task WakeAsync()
    {
        _turnsToSkip = 0;
        _timer ??= this.RegisterGrainTimer(TakeTurnAsync, new GrainTimerCreationOptions(TimeSpan.Zero, Poll) { Interleave = true });
        _timer.Change(TimeSpan.Zero, Poll);
        return Task.CompletedTask;
    }

    public Task<NodeTraining> GetReportAsync() => Task.FromResult(new NodeTraining(
        nodes.Self.Name,
        adoption.Adopted.Version,
        allocation.Rows.Count,
        adoption.Loss,
        adoption.Validations,
        [.. cache.Apps.Select(Describe).OfType<AppTraining>()]));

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
            new AppFeatures(
                features.GetsPerSecond, features.GetsPerItem, features.ItemsPerSecond, features.FirstGetDelay, features.Lifetime),
            [.. outlook.Curve.Select(point => new CurvePoint(point.Bytes, Math.Round(point.HitRatio, 4)))]);
    }

    private async Task TakeTurnAsync()
    {
        // A new site's link takes a moment to come up, and the model is worth most in its first seconds.
        if (!trainer.HasCheckedIn && _earlyTurns++ < MostEarlyTurns)
        {
            _timer!.Change(SoonPoll, Poll);
        }

        await TryAsync(adoption.SyncAsync);
        var gets = cache.Apps.Sum(app => app.Hits + app.Misses);
        if (coordinator.IsRemote && gets == _getsAtCheckIn && _turnsToSkip-- > 0)
        {
            return;
        }

        await TryAsync(async () =>
        {
            var isInRound = await trainer.TakeTurnAsync(coordinator.Aggregator);
            (_getsAtCheckIn, _turnsToSkip) = (gets, isInRound ? 0 : IdleTurnsSkipped);
            if (isInRound)
            {
                _timer!.Change(SoonPoll, Poll);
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
        catch (Exception failure) when (failure is SiteUnavailableException or StateUnavailableException)
        {
            // A link or a store that is down says so itself, and the next turn does the same work.
        }
        catch (Exception failure)
        {
            dropped.Report("training", $"Training is held up, and the last good model stays in use. {failure.Message}");
        }
    }
}

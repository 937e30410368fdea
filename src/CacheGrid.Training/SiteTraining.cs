using CacheGrid.Contracts;
using CacheGrid.Node.Cluster;

namespace CacheGrid.Training;

/// <summary>Training as an operator sees it, from any node of a site.</summary>
internal sealed class SiteTraining(Coordinator coordinator, SiteNodes nodes, TimeProvider time)
{
    private static readonly TimeSpan CallTimeout = TimeSpan.FromSeconds(5);

    /// <summary>Still reports the site's own nodes when the coordinator is out of reach.</summary>
    public async Task<TrainingStatus> GetStatusAsync()
    {
        var asking = nodes.AskAllAsync<ITrainerGrain, NodeTraining>(trainer => trainer.GetReportAsync(), CallTimeout);
        RoundHistory? history = null;
        string? error = null;
        try
        {
            history = await AskAsync(aggregator => aggregator.GetRoundsAsync());
        }
        catch (SiteUnavailableException failure)
        {
            error = failure.Message;
        }

        NodeTraining[] reports = [.. (await asking).Select(answer => answer.Value).OfType<NodeTraining>()];
        var state = history?.State ?? RoundHistory.Unreachable;
        return new TrainingStatus(coordinator.Site, state, error, history?.Round, history?.ModelVersion, history?.Rounds ?? [], reports);
    }

    /// <summary>Starts a round unless one is under way. This site's trainers join at once, and others at their next check-in.</summary>
    /// <returns>Its number.</returns>
    /// <exception cref="SiteUnavailableException">The coordinator is out of reach.</exception>
    public async Task<long> StartRoundAsync()
    {
        var round = await AskAsync(aggregator => aggregator.StartRoundAsync());
        await nodes.AskAllAsync<ITrainerGrain, bool>(
            async trainer =>
            {
                await trainer.WakeAsync();
                return true;
            },
            CallTimeout);
        return round;
    }

    private async Task<T> AskAsync<T>(Func<IAggregatorGrain, Task<T>> ask)
    {
        try
        {
            return await ask(coordinator.Aggregator).WaitAsync(CallTimeout, time);
        }
        catch (Exception failure)
            when (failure is TimeoutException or OrleansException or OperationCanceledException or ObjectDisposedException)
        {
            throw new SiteUnavailableException($"The coordinator, site '{coordinator.Site}', does not answer. {failure.Message}");
        }
    }
}

using CacheGrid.Contracts;
using CacheGrid.Engine.Allocation;
using CacheGrid.Learning.Federation;
using CacheGrid.Node.Settings;
using CacheGrid.Platform.State;
using CacheGrid.Site.Access;
using CacheGrid.Site.Ports;
using Microsoft.Extensions.Logging;

namespace CacheGrid.Training;

/// <summary>
/// It has no timer: trainers keep checking in, and each call ends whatever is due. A round's number and a new version
/// are stored before anyone hears of them, so a crash loses only the round under way, whose late answers are refused.
/// </summary>
[GrainType("cachegrid.aggregator"), OpenTo(TokenRole.Link)]
internal sealed partial class AggregatorGrain(
    IStateStore store,
    NodeSettings settings,
    TimeProvider time,
    Random random,
    ILogger<AggregatorGrain> logger) : IAggregatorGrain
{
    private const int RoundsKept = 50;

    /// <summary>Round n is followed by a pause of n intervals, up to this: a young model has the most to learn.</summary>
    private const int LongestPause = 60;

    private static readonly UpdateLimits Limits = new(TrainingRows.Capacity, AllocationModel.MostChangeInRound);

    /// <summary>
    /// Once several sites have voted, one that finds itself alone cannot publish for this long. So an outage does not hand
    /// it the model, and a grid that has really shrunk to one site learns again.
    /// </summary>
    private static readonly TimeSpan QuorumLasts = TimeSpan.FromDays(1);

    private readonly TrainerRoll _trainers = new();
    private readonly long _started = time.GetTimestamp();
    private StoredModel? _state;
    private long _revision;
    private FederatedRound? _round;
    private TimeSpan _lastEnded;

    private TimeSpan Now => time.GetElapsedTime(_started);

    public async Task<Assignment> CheckInAsync(CheckIn trainer)
    {
        var state = await AdvanceAsync();
        if (trainer.Shape != AllocationModel.Shape)
        {
            return new Assignment(AllocationModel.Shape, state.Id);
        }

        _trainers.Note(trainer, Now);
        var hasRested = Now - _lastEnded >= settings.AllocationInterval * Math.Min(state.Round, LongestPause);
        if (_round is null && trainer is { Rows: > 0, NewRows: true } && hasRested)
        {
            await StartRoundAsync();
        }

        var hasWork = _round?.Wants(trainer.Trainer) == true && trainer.Rows > 0;
        if (hasWork)
        {
            _round!.Await(trainer.Trainer);
        }

        return new Assignment(AllocationModel.Shape, _state!.Id)
        {
            Weights = trainer.Has == _state.Id ? null : _state.Model.Weights.ToArray(),
            Round = _round is null ? 0 : _state.Round,
            Train = hasWork && _round!.Candidate is null,
            Candidate = hasWork ? _round!.Candidate : null,
        };
    }

    public async Task<string?> SubmitAsync(long trainer, long round, float[] weights, int rows)
    {
        var state = await AdvanceAsync();
        if (_round is null || round != state.Round)
        {
            return $"round {round} is not under way";
        }

        var rejected = _round.Rejected;
        var refusal = _round.Submit(trainer, new LocalUpdate(weights ?? [], rows));
        if (_round.Rejected > rejected)
        {
            LogRejected(round, refusal!);
        }

        await AdvanceAsync();
        return refusal;
    }

    public async Task VoteAsync(long trainer, long round, int rows, bool better)
    {
        if (round == (await AdvanceAsync()).Round)
        {
            _round?.Vote(trainer, rows, better);
            await AdvanceAsync();
        }
    }

    public async Task<long> StartRoundAsync()
    {
        var state = await AdvanceAsync();
        if (_round is null)
        {
            await SaveAsync(state = state with { Round = state.Round + 1 });
            var expected = _trainers.WithRows(Now);
            var ownPoll = TrainerRoll.PollMilliseconds(settings.AllocationInterval);
            var timeout = TrainerRoll.Timeout(expected.Select(trainer => trainer.PollMilliseconds).Append(ownPoll).Max());
            _round = new FederatedRound(state.Model.Weights.ToArray(), expected.Select(trainer => trainer.Trainer), Limits, Now, timeout)
            {
                SiteOf = _trainers.SiteOf,
                Quorum = time.GetUtcNow() - state.LastSharedVote < QuorumLasts ? 2 : 1,
            };
        }

        return state.Round;
    }

    public async Task<RoundHistory> GetRoundsAsync()
    {
        var state = await AdvanceAsync();
        var phase = _round is null ? RoundHistory.Idle : _round.Candidate is null ? RoundHistory.Training : RoundHistory.Validating;
        return new RoundHistory(phase, state.Round, state.Id.Version, state.Rounds);
    }

    private static string OutcomeOf(FederatedRound round) => round switch
    {
        { IsAccepted: true } => RoundResult.Adopted,
        { Candidate: null } => RoundResult.Empty,
        { VotesAgainst: 0 } => RoundResult.Unvalidated,
        _ => RoundResult.Worse,
    };

    /// <summary>The store's own exception cannot cross a link.</summary>
    private static async Task<T> InStoreAsync<T>(Task<T> work)
    {
        try
        {
            return await work;
        }
        catch (StateUnavailableException fault)
        {
            throw new SiteUnavailableException($"The coordinator cannot reach its stored model. {fault.Message}");
        }
    }

    private async Task<StoredModel> AdvanceAsync()
    {
        if (_state is null)
        {
            (_state, _revision) = await InStoreAsync(store.ReadModelAsync(ModelStore.AggregatorKey, logger));
            _state ??= new StoredModel(new ModelId(random.NextInt64(1, 1L << 53), 0), AllocationModel.Untrained, 0, []);
        }

        _round?.Advance(Now);
        if (_round is { IsOver: true } round)
        {
            var next = round.IsAccepted
                ? _state with { Id = _state.Id with { Version = _state.Id.Version + 1 }, Model = new AllocationModel(round.Candidate) }
                : _state;
            next = round.VotesFor + round.VotesAgainst > 1 ? next with { LastSharedVote = time.GetUtcNow() } : next;
            var result = new RoundResult(
                next.Round, time.GetUtcNow(), OutcomeOf(round), next.Id.Version, round.Updates, round.Rejected, round.Rows);
            await SaveAsync(next with { Rounds = [.. next.Rounds.TakeLast(RoundsKept - 1), result] });
            (_round, _lastEnded) = (null, Now);
        }

        return _state;
    }

    private async Task SaveAsync(StoredModel state)
    {
        if (!await InStoreAsync(store.TryWriteAsync(ModelStore.AggregatorKey, state.Write(), _revision)))
        {
            // While a site's nodes disagree on who is alive, there can be two of this grain. The first to write wins.
            (_state, _round) = (null, null);
            throw new SiteUnavailableException("Another node of the coordinator site has changed the model; try again.");
        }

        (_state, _revision) = (state, _revision + 1);
    }

    [LoggerMessage(LogLevel.Warning, "Training round {Round} rejected an update: {Reason}.")]
    private partial void LogRejected(long round, string reason);
}

using System.Text;
using CacheGrid.Contracts;
using CacheGrid.Engine.Allocation;
using CacheGrid.Node.Settings;
using CacheGrid.Platform.State;
using CacheGrid.Training;
using Microsoft.Extensions.Logging.Abstractions;
using Microsoft.Extensions.Time.Testing;

namespace CacheGrid.Server.Tests.Training;

/// <summary>The grain's own logic on a fake clock; a new instance over the same store is a restart.</summary>
public sealed class AggregatorTests
{
    private static readonly TimeSpan Patience = TrainerRoll.Timeout(10_000);

    private readonly MemoryStateStore _store = new();
    private readonly FakeTimeProvider _time = new();
    private AggregatorGrain _grain;

    public AggregatorTests() => _grain = Activate();

    [Fact]
    public async Task A_round_publishes_the_average_as_the_next_version_and_it_survives_a_restart()
    {
        var round = await BeginAsync(1, 2);
        await _grain.SubmitAsync(1, round, Moved(0.1f), 300);
        await _grain.SubmitAsync(2, round, Moved(0.2f), 100);
        await VoteAsync(round, better: true, 1, 2);

        _grain = Activate();
        var assignment = await CheckInAsync(3);
        Assert.Equal(1, assignment.Model.Version);
        Assert.All(assignment.Weights!.Zip(Moved(0.1f)), pair => Assert.Equal(pair.Second, pair.First, 1e-6));
        Assert.Equal(
            new RoundResult(round, _time.GetUtcNow(), "adopted", 1, 2, 0, 400),
            Assert.Single((await _grain.GetRoundsAsync()).Rounds));
        Assert.Null((await _grain.CheckInAsync(new CheckIn(3, AllocationModel.Shape, assignment.Model, 0, false, 10_000))).Weights);
    }

    [Fact]
    public async Task An_average_that_validates_worse_is_not_published()
    {
        var round = await BeginAsync(1);
        await _grain.SubmitAsync(1, round, Moved(0.1f), 100);
        await VoteAsync(round, better: false, 1);
        var history = await _grain.GetRoundsAsync();
        Assert.Equal((0, "worse"), (history.ModelVersion, history.Rounds[^1].Outcome));
    }

    [Fact]
    public async Task A_site_left_alone_publishes_nothing_for_a_day_even_across_a_restart()
    {
        async Task<long> RunRoundAsync(params long[] trainers)
        {
            var round = await BeginAsync(trainers);
            foreach (var trainer in trainers)
            {
                await _grain.SubmitAsync(trainer, round, Moved(0.1f), 100);
            }

            await VoteAsync(round, better: true, trainers);
            return (await _grain.GetRoundsAsync()).ModelVersion;
        }

        Assert.Equal(1, await RunRoundAsync(1, 2));
        _grain = Activate();
        Assert.Equal(1, await RunRoundAsync(2));
        _time.Advance(TimeSpan.FromDays(1));
        Assert.Equal(2, await RunRoundAsync(2));
    }

    [Fact]
    public async Task A_site_that_has_gone_delays_one_round_and_not_the_next()
    {
        var round = await BeginAsync(1, 2);
        await _grain.SubmitAsync(1, round, Moved(0.1f), 100);
        Assert.Null((await CheckInAsync(1)).Candidate);
        _time.Advance(Patience + TimeSpan.FromSeconds(1));
        await VoteAsync(round, better: true, 1);
        Assert.Contains("not under way", await _grain.SubmitAsync(2, round, Moved(0.1f), 100), StringComparison.Ordinal);

        round = await BeginAsync(1);
        await _grain.SubmitAsync(1, round, Moved(0.2f), 100);
        await VoteAsync(round, better: true, 1);
        Assert.Equal(2, (await _grain.GetRoundsAsync()).ModelVersion);
    }

    [Fact]
    public async Task An_update_for_a_round_that_a_crash_ended_is_refused()
    {
        var lost = await BeginAsync(1);
        _grain = Activate();
        Assert.Equal(lost + 1, await BeginAsync(1));
        Assert.NotNull(await _grain.SubmitAsync(1, lost, Moved(0.1f), 100));
    }

    [Fact]
    public async Task A_round_of_nothing_but_bad_updates_changes_nothing()
    {
        var round = await BeginAsync(1, 2, 3);
        Assert.NotNull(await _grain.SubmitAsync(1, round, Moved(float.NaN), 100));
        Assert.NotNull(await _grain.SubmitAsync(2, round, null!, 100));
        Assert.NotNull(await _grain.SubmitAsync(3, round, Moved(50), 100));
        var result = Assert.Single((await _grain.GetRoundsAsync()).Rounds);
        Assert.Equal(("empty", 0, 3), (result.Outcome, result.ModelVersion, result.RejectedUpdates));
    }

    [Fact]
    public async Task Rounds_start_by_themselves_only_for_new_rows()
    {
        Assert.Equal(0, (await CheckInAsync(1)).Round);
        Assert.True((await CheckInAsync(1, newRows: true)).Train);
    }

    [Fact]
    public async Task Of_two_activations_only_the_first_to_write_goes_on()
    {
        var twin = Activate();
        await twin.GetRoundsAsync();
        await BeginAsync(1);
        await Assert.ThrowsAsync<SiteUnavailableException>(twin.StartRoundAsync);
        Assert.Equal(2, await twin.StartRoundAsync());
    }

    [Theory]
    [InlineData("""{"format":2,"shape":1}""")]
    [InlineData("""{"format":1,"shape":1,"lineage":1,"version":1,"round":1,"rounds":[],"weights":"AAAA"}""")]
    [InlineData("{\"format\":1,")]
    public async Task A_stored_model_that_cannot_be_read_is_kept_aside(string stored)
    {
        await _store.WriteAsync(ModelStore.AggregatorKey, Encoding.UTF8.GetBytes(stored));
        Assert.Equal(1, await BeginAsync(1));
        Assert.Equal(stored, Encoding.UTF8.GetString((await _store.ReadAsync($"{ModelStore.AggregatorKey}.unreadable"))!.Value));
    }

    private static float[] Moved(float by) => [.. AllocationModel.Untrained.Weights.ToArray().Select(weight => weight + by)];

    private AggregatorGrain Activate() => new(_store, new NodeSettings(), _time, new Random(), NullLogger<AggregatorGrain>.Instance);

    private Task<Assignment> CheckInAsync(long trainer, bool newRows = false) =>
        _grain.CheckInAsync(new CheckIn(trainer, AllocationModel.Shape, default, 100, newRows, 10_000));

    private async Task<long> BeginAsync(params long[] trainers)
    {
        foreach (var trainer in trainers)
        {
            await CheckInAsync(trainer);
        }

        return await _grain.StartRoundAsync();
    }

    private async Task VoteAsync(long round, bool better, params long[] trainers)
    {
        foreach (var trainer in trainers)
        {
            Assert.NotNull((await CheckInAsync(trainer)).Candidate);
            await _grain.VoteAsync(trainer, round, 25, better);
        }
    }
}

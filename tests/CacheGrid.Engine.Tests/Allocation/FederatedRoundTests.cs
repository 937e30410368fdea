using CacheGrid.Learning.Federation;

namespace CacheGrid.Engine.Tests.Allocation;

public sealed class FederatedRoundTests
{
    private static readonly TimeSpan Patience = TimeSpan.FromSeconds(30);

    private readonly FederatedRound _round = new([0, 0], [1, 2, 3], new UpdateLimits(Rows: 1000, Change: 10), TimeSpan.Zero, Patience);

    public static TheoryData<float[], int, string> Faults => new()
    {
        { [1], 10, "1 weights, not 2" },
        { [1, float.NaN], 10, "not finite" },
        { [float.NegativeInfinity, 1], 10, "not finite" },
        { [1, -11], 10, "further than" },
        { [1, 1], 0, "0 rows" },
        { [1, 1], 1001, "1001 rows" },
    };

    [Fact]
    public void Updates_are_averaged_by_rows_as_soon_as_all_have_come()
    {
        Submit((1, 1, 100), (2, 2, 100));
        Assert.Null(_round.Candidate);
        Submit((3, 3, 200));
        Assert.Equal([2.25f, 2.25f], _round.Candidate!);
    }

    [Theory]
    [MemberData(nameof(Faults))]
    public void A_faulty_update_is_rejected_with_its_reason_and_the_round_goes_on(float[] weights, int rows, string reason)
    {
        Assert.Contains(reason, _round.Submit(1, new LocalUpdate(weights, rows)), StringComparison.Ordinal);
        Submit((2, 1, 10), (3, 2, 10));
        Assert.Equal([1.5f, 1.5f], _round.Candidate!);
        Assert.Equal((2, 1), (_round.Updates, _round.Rejected));
    }

    [Fact]
    public void An_update_far_out_of_line_with_the_others_is_left_out()
    {
        Submit((1, 1, 10), (2, 9, 1000), (3, 1, 10));
        Assert.Equal([1f, 1f], _round.Candidate!);
        Assert.Equal(1, _round.Rejected);
    }

    [Fact]
    public void Absent_trainers_only_delay_each_phase_and_their_late_updates_are_refused()
    {
        Submit((1, 1, 10), (2, 1, 10));
        _round.Advance(Patience);
        Assert.NotNull(_round.Submit(3, new LocalUpdate([5, 5], 10)));
        _round.Vote(1, 10, better: true);
        _round.Advance((2 * Patience) - TimeSpan.FromSeconds(1));
        Assert.False(_round.IsOver);
        _round.Advance(2 * Patience);
        Assert.True(_round.IsAccepted);
        Assert.Equal([1f, 1f], _round.Candidate!);
    }

    [Theory]
    [InlineData(20, true, true)]
    [InlineData(20, false, false)]
    [InlineData(0, true, false)]
    [InlineData(1001, true, false)]
    public void Large_sites_cannot_vote_down_an_average_that_a_small_one_finds_better(int rows, bool better, bool accepted)
    {
        Submit((1, 1, 1000), (2, 1, 1000), (3, 1, 80));
        _round.Vote(1, 250, better: false);
        _round.Vote(2, 250, better: false);
        _round.Vote(3, rows, better);

        // Only a trainer's first vote counts.
        _round.Vote(1, 250, better: true);
        _round.Advance(TimeSpan.Zero);
        Assert.Equal((true, accepted), (_round.IsOver, _round.IsAccepted));
    }

    private void Submit(params (long Trainer, float Weight, int Rows)[] updates)
    {
        foreach (var update in updates)
        {
            Assert.Null(_round.Submit(update.Trainer, new LocalUpdate([update.Weight, update.Weight], update.Rows)));
        }
        _round.Advance(TimeSpan.Zero);
    }
}

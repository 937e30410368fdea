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
    public void Sites_count_equally_and_none_moves_further_than_the_median_one()
    {
        Submit((1, 1, 100), (2, 2, 100));
        Assert.Null(_round.Candidate);
        Submit((3, 7, 1000));
        Assert.All(_round.Candidate!, weight => Assert.Equal(5 / 3f, weight, 1e-5));
    }

    [Theory]
    [MemberData(nameof(Faults))]
    public void A_faulty_update_is_rejected_with_its_reason_and_the_round_goes_on(float[] weights, int rows, string reason)
    {
        Assert.Contains(reason, _round.Submit(1, new LocalUpdate(weights, rows)), StringComparison.Ordinal);
        Submit((2, 1, 10), (3, 1, 10));
        Assert.Equal([1f, 1f], _round.Candidate!);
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

    [Fact]
    public void An_update_that_undoes_the_others_is_left_out()
    {
        Submit((1, 1, 10), (2, -1, 1000), (3, 1, 10));
        Assert.Equal([1f, 1f], _round.Candidate!);
        Assert.Equal(1, _round.Rejected);
    }

    [Theory]
    [InlineData(false, false, 1000, true, false)]
    [InlineData(true, true, 1000, false, true)]
    [InlineData(true, false, 20, true, true)]
    [InlineData(true, false, 0, true, false)]
    [InlineData(true, false, 1001, true, false)]
    public void One_site_can_neither_publish_nor_block_an_average(bool first, bool second, int rows, bool third, bool accepted)
    {
        Submit((1, 1, 80), (2, 1, 80), (3, 1, 1000));
        _round.Vote(1, 20, first);
        _round.Vote(2, 20, second);
        _round.Vote(3, rows, third);

        // Only a trainer's first vote counts.
        _round.Vote(3, 250, better: true);
        _round.Advance(TimeSpan.Zero);
        Assert.Equal((true, accepted), (_round.IsOver, _round.IsAccepted));
    }

    [Fact]
    public void A_site_with_many_nodes_has_one_say()
    {
        long[] trainers = [10, 11, 12, 13, 20, 30];
        var round = new FederatedRound([0, 0], trainers, new UpdateLimits(1000, 10), TimeSpan.Zero, Patience) { SiteOf = id => id / 10 };
        Array.ForEach(trainers, trainer => round.Submit(trainer, new LocalUpdate(trainer < 20 ? [3, 0] : [0, 3], 10)));
        round.Advance(TimeSpan.Zero);
        Array.ForEach(trainers, trainer => round.Vote(trainer, 10, better: trainer < 20));
        round.Advance(TimeSpan.Zero);

        Assert.Equal([1f, 2f], round.Candidate!);
        Assert.Equal((true, false), (round.IsOver, round.IsAccepted));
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

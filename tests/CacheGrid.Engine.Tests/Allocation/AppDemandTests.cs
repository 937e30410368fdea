using System.IO.Hashing;
using CacheGrid.Engine.Allocation;
using CacheGrid.Engine.Apps;

namespace CacheGrid.Engine.Tests.Allocation;

/// <summary>The traffic is uniform over 1,000 names, so LRU needs 800 entries for a hit ratio of 0.8.</summary>
public sealed class AppDemandTests
{
    private const int Names = 1000;
    private const double Target = 0.8;

    private readonly AppDemand _demand = new(new ShadowLadder(AppSettings.Default, 2048, 2048), 0, 0, 0);
    private readonly TrainingRows _rows = new(seed: 1);
    private readonly Random _random = new(1);
    private (long Hits, long Misses, long Now) _totals;

    [Fact]
    public void Without_a_model_the_shadows_decide()
    {
        Serve(intervals: 8, entries: 500, hitRatio: 0.5);
        Assert.InRange(Need(null), 780, 830);
        Assert.True(_demand.CanReach(Target, 900));
        Assert.False(_demand.CanReach(Target, 700));
    }

    [Fact]
    public void A_real_cache_that_beats_its_shadows_is_given_less()
    {
        Serve(intervals: 8, entries: 400, hitRatio: Target);
        Assert.InRange(Need(null), 380, 440);
    }

    [Fact]
    public void A_trained_model_predicts_the_need_by_itself()
    {
        Serve(intervals: 25, entries: 500, hitRatio: 0.5);
        var descent = AllocationModel.Round with { Steps = 600, Rehearsal = null };
        var model = AllocationModel.Untrained.Trained(_rows.Copy().Training, descent, _random);
        Assert.InRange(Math.Exp(model.Predict(_demand.Features!.Value, Target).Mean), 720, 880);
        Assert.InRange(Math.Exp(model.Predict(_demand.Features!.Value, 0.5).Mean), 440, 560);
    }

    [Fact]
    public void A_model_leads_while_measurements_are_few_and_cannot_upset_them_later()
    {
        // An untrained model is as bad as any. Its last biases are the means, which moves all its answers alike.
        float[] weights = [.. AllocationModel.Untrained.Weights];
        weights.AsSpan(^64..^32).Fill(8);
        var greedy = new AllocationModel(weights);

        Serve(intervals: 1, entries: 500, hitRatio: 0, gets: 20);
        Assert.True(Need(greedy) > 10 * Need(null));

        Serve(intervals: 8, entries: 500, hitRatio: 0.5);
        Assert.InRange(Need(greedy), 780, 840);
    }

    private double Need(AllocationModel? model) => Math.Exp(_demand.Need(Target, model).Mean);

    private void Serve(int intervals, int entries, double hitRatio, int gets = 5000)
    {
        for (var interval = 0; interval < intervals; interval++)
        {
            for (var get = 0; get < gets; get++)
            {
                // Shadows need only be told of misses and what fills them; the real hits are in the totals.
                var hash = XxHash3.HashToUInt64(BitConverter.GetBytes(_random.Next(Names)));
                _demand.Shadows.OnGet(hash, hit: false, 0, 0, _totals.Now += 20);
                _demand.Shadows.OnPut(hash, 1, 0, _totals.Now);
            }

            var hits = (long)(gets * hitRatio);
            _totals = (_totals.Hits + hits, _totals.Misses + gets - hits, _totals.Now);
            _demand.NoteUse(entries);
            Assert.True(_demand.EndInterval(_totals.Hits, _totals.Misses, _totals.Now, _rows));
        }
    }
}

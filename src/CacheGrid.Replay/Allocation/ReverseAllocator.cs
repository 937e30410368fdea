using CacheGrid.Engine.Allocation;
using CacheGrid.Learning.Networks;

namespace CacheGrid.Replay.Allocation;

/// <summary>
/// The paper's RevNN: predicts one allocation for each target, which is the mean of all those that have given it.
/// It has no density to step down, so allocations that do not fit are all cut by the same factor.
/// </summary>
internal sealed class ReverseAllocator : IAllocator
{
    private readonly NetworkPass _pass = new(new DenseNetwork(
        TrafficFeatures.Count + 1,
        [new(8, Activation.Sigmoid), new(8, Activation.Relu), new(8, Activation.Relu), new(1, Activation.Identity)],
        seed: 1));

    private bool _isTrained;

    public long[] Divide(DividedNode node) => node.SharesBy((claimants, budget) =>
        _isTrained ? NimbleAllocator.Divide([.. claimants.Select(app => ClaimOf(app, budget))], budget, node.Setup.Unit) : null);

    public void Learn(TrainingRow[] training, TrainingRow[] heldOut, Random random)
    {
        ForwardAllocator.Round.Train(_pass.Network, SquaredLoss.Instance, TrainingRow.Inverse(training), random);
        _isTrained = true;
    }

    private Claim ClaimOf(AppCache app, long budget)
    {
        var (features, target) = (app.Demand!.Features!.Value, app.Settings.TargetHitRatio!.Value);
        var allocation = _pass.Forward(TrainingRow.Inverse([new TrainingRow(features, 1, (float)target)]).Inputs)[0];

        // Equal deviations make stepping down a cut by one factor.
        var need = new Gaussian(allocation + features.LogLiveItems + Math.Log(app.Demand.EntrySize), 1);
        return new Claim(target, need, app.Settings.MinMemory ?? 0, TargetedShares.Limit(app.Settings, budget));
    }
}

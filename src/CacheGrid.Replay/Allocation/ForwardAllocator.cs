using CacheGrid.Engine.Allocation;
using CacheGrid.Learning.Networks;

namespace CacheGrid.Replay.Allocation;

/// <summary>The paper's FwdNN: predicts each app's hit ratio at every size, then searches for the best split.</summary>
internal sealed class ForwardAllocator : IAllocator
{
    /// <summary>A sigmoid never reaches 1, so without this a target of 1 would take all the memory.</summary>
    private const double CloseEnough = 0.005;

    private readonly NetworkPass _pass = new(new DenseNetwork(
        TrafficFeatures.Count + 1, [new(8, Activation.Sigmoid), new(8, Activation.Sigmoid), new(1, Activation.Sigmoid)], seed: 1));

    private bool _isTrained;

    /// <summary>The paper's batch and rate for both of its rivals.</summary>
    public static Descent Round { get; } = new(Steps: 3000, BatchSize: 16, LearningRate: 0.01f);

    public long[] Divide(DividedNode node) => node.SharesBy((claimants, budget) =>
        _isTrained ? Splits.Best([.. claimants.Select(app => Shortfalls(app, budget, node.Setup.Unit))], budget) : null);

    public void Learn(TrainingRow[] training, TrainingRow[] heldOut, Random random)
    {
        Round.Train(_pass.Network, SquaredLoss.Instance, TrainingRow.Forward(training), random);
        _isTrained = true;
    }

    private (long Size, double Shortfall)[] Shortfalls(AppCache app, long budget, long unit)
    {
        var sizes = Splits.SizesFor(app.Settings, budget, unit);
        var (features, entrySize) = (app.Demand!.Features!.Value, app.Demand.EntrySize);
        TrainingRow[] questions = [.. sizes.Select(size => new TrainingRow(features, (float)(Math.Max(size, 1) / entrySize), 0))];
        var hitRatios = _pass.Forward(TrainingRow.Forward(questions).Inputs).ToArray();
        var aim = app.Settings.TargetHitRatio!.Value - CloseEnough;
        return [.. sizes.Zip(hitRatios, (size, hitRatio) => (size, Math.Max(0, aim - hitRatio)))];
    }
}

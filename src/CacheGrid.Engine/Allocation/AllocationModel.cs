using CacheGrid.Learning.Networks;

namespace CacheGrid.Engine.Allocation;

/// <summary>
/// NimbleCache's mixture density network: from five features and a hit ratio to the density of the logarithm of the
/// entries that give it. The weights never change; <see cref="Predict"/> is for one thread at a time.
/// </summary>
internal sealed class AllocationModel
{
    /// <summary>Names the layers and the scaling of inputs and outputs. Weights of one shape mean nothing to another.</summary>
    public const int Shape = 1;

    private static readonly MixtureDensity Mixture = new(components: 32, deviationFloor: 0.04f);

    private static readonly DenseNetwork Initial = new(
        TrafficFeatures.Count + 1,
        [
            new(16, Activation.Tanh),
            new(32, Activation.Tanh),
            new(32, Activation.Tanh),
            new(32, Activation.Tanh),
            new(Mixture.Outputs, Activation.Identity),
        ],
        seed: 1);

    private readonly NetworkPass _pass;

    public AllocationModel(ReadOnlySpan<float> weights)
    {
        _pass = new NetworkPass(Initial.Clone());
        _pass.Network.CopyFrom(weights);
    }

    /// <summary>Where training starts. Nothing is ever allocated by it.</summary>
    public static AllocationModel Untrained { get; } = new(Initial.Weights);

    /// <summary>
    /// One node's training in one round. The batch is the paper's; its rate of 0.0001 would take hundreds of rounds.
    /// Without rehearsal, sites with unlike traffic undo each other's work, and their average soon stops improving.
    /// </summary>
    public static Descent Round { get; } = new(Steps: 150, BatchSize: 128, LearningRate: 0.004f)
    {
        Rehearsal = new(Rows: 32, Weight: 0.3f, DrawInputs),
    };

    /// <summary>Twice as far as a round's steps could take one weight if they all pointed the same way.</summary>
    public static float MostChangeInRound => Round.Steps * Round.LearningRate;

    public ReadOnlySpan<float> Weights => _pass.Network.Weights;

    /// <summary>For weights from a link or a disk.</summary>
    /// <returns>Null if they are too few, too many, or so large that a prediction could overflow.</returns>
    public static AllocationModel? From(float[] weights)
    {
        var areUsable = weights.Length == Initial.Weights.Length && Array.TrueForAll(weights, weight => Math.Abs(weight) < 1e6);
        return areUsable ? new AllocationModel(weights) : null;
    }

    /// <summary>The component with the largest central value.</summary>
    public Gaussian Predict(in TrafficFeatures features, double hitRatio)
    {
        Span<float> inputs = stackalloc float[TrafficFeatures.Count + 1];
        features.Encode(inputs);
        inputs[^1] = TrainingRow.EncodeHitRatio(hitRatio);
        var central = Mixture.Central(_pass.Forward(inputs));
        return new Gaussian(Math.Clamp(central.Mean, -20, 20) + features.LogLiveItems, Math.Min(central.Deviation, 3));
    }

    /// <summary>The mean negative log likelihood of the rows' allocations.</summary>
    public double Loss(IReadOnlyList<TrainingRow> rows) => Descent.Loss(_pass.Network, Mixture, TrainingRow.Inverse(rows));

    /// <summary>
    /// A site's vote. Learning another site's traffic costs the rest a little at first, so it allows for that; but it also
    /// compares with the model that it has kept for itself, so that small losses cannot add up from round to round.
    /// </summary>
    /// <param name="heldOut">The site's rows.</param>
    /// <param name="shared">The model that the round started from.</param>
    /// <param name="inUse">The site's best so far, if any.</param>
    public bool IsAcceptable(IReadOnlyList<TrainingRow> heldOut, AllocationModel shared, AllocationModel? inUse)
    {
        const double Tolerance = 0.5;
        var loss = Loss(heldOut);
        var before = shared.Loss(heldOut);
        return loss <= before || loss <= Math.Min(before, inUse?.Loss(heldOut) ?? before) + Tolerance;
    }

    public AllocationModel Trained(IReadOnlyList<TrainingRow> rows, Descent descent, Random random)
    {
        var trained = new AllocationModel(Weights);
        descent.Train(trained._pass.Network, Mixture, TrainingRow.Inverse(rows), random);
        return trained;
    }

    private static void DrawInputs(Span<float> inputs, Random random)
    {
        TrafficFeatures.DrawEncoded(inputs, random);
        inputs[TrafficFeatures.Count] = TrainingRow.EncodeHitRatio(Math.Sqrt(random.NextDouble()));
    }
}

using CacheGrid.Learning.Networks;

namespace CacheGrid.Learning.Popularity;

/// <summary>
/// Fedchenko's predictor of a name's popularity: two layers of 128 leaky rectifiers.
/// </summary>
/// <remarks>
/// The output is the log rate at which the next request comes, as a correction to the row's baseline, and the loss
/// is Poisson's. An untrained network gives the baseline.
/// <see cref="Examine"/> and <see cref="Train"/> may run beside <see cref="Predict"/>; <see cref="Publish"/> may run beside neither.
/// </remarks>
internal sealed class PopularityNetwork
{
    public const int MaxBatch = 32;

    /// <summary>The weight of a set of rows in training, against the set after it.</summary>
    public const double Discount = 0.8;

    /// <summary>Sets before these would weigh little.</summary>
    public const int KeptSets = 10;

    /// <summary>Weights twice, Adam's two moments, a gradient and a transposed matrix; and six layers of a batch.</summary>
    public const int Bytes = sizeof(float) * ((6 * (Units + PopularityRow.Width + 3) * Units) + (7 * MaxBatch * Units));

    private const int Units = 128;
    private const float LearningRate = 1.5e-3f;
    private const float MaxCorrection = 6;
    private const float MaxSurprise = 8;

    // Trust rests on the last few sets, and grows only as their evidence outweighs this much.
    private const double EvidenceKept = 0.8;
    private const double Doubt = 4;

    private readonly NetworkPass _pass;
    private readonly ServedNetwork _served;
    private readonly Adam _adam;
    private readonly Random _random;
    private readonly float[] _gradient;
    private double _agreement;
    private double _spread;

    public PopularityNetwork(int seed)
    {
        var hidden = new Layer(Units, Activation.LeakyRelu);
        Trained = new DenseNetwork(PopularityRow.Width, [hidden, hidden, new(1, Activation.Identity)], seed);
        Trained.Weights.AsSpan(Trained.MatrixOf(2)).Clear();
        _pass = new NetworkPass(Trained);
        _served = new ServedNetwork(Trained);
        _adam = new Adam(Trained.Weights.Length, LearningRate) { MaxGradientNorm = 5 };
        _random = new Random(seed);
        _gradient = new float[Trained.Weights.Length];
    }

    /// <summary>The copy that <see cref="Train"/> changes.</summary>
    public DenseNetwork Trained { get; }

    /// <summary>From 0 to 1: how much of its correction is applied, by how well it predicted rows that it had not yet learnt.</summary>
    public float Trust { get; private set; }

    /// <summary>Gives the log request rate, for up to <see cref="MaxBatch"/> rows at once.</summary>
    public void Predict(ReadOnlySpan<PopularityRow> rows, Span<float> logRates)
    {
        if (rows.IsEmpty || Trust == 0)
        {
            for (var row = 0; row < rows.Length; row++)
            {
                logRates[row] = rows[row].Baseline;
            }

            return;
        }

        Span<float> inputs = stackalloc float[MaxBatch * PopularityRow.Width];

        // Matrices are multiplied fastest four rows at a time.
        var corrections = _served.Forward(Lay(rows, inputs)[..(((rows.Length + 3) & ~3) * PopularityRow.Width)]);
        for (var row = 0; row < rows.Length; row++)
        {
            logRates[row] = LogRate(rows[row], Trust * corrections[row]);
        }
    }

    /// <summary>
    /// Tests the network on a set before it trains on it. One Newton step from the baseline gives the share of the
    /// corrections that would have fitted best. What they all have in common changes no ranking, and is left out.
    /// </summary>
    public void Examine(ReadOnlySpan<PopularityRow> set)
    {
        Span<float> inputs = stackalloc float[MaxBatch * PopularityRow.Width];
        double weights = 1e-9, sum = 0, squares = 0, errors = 0, products = 0;
        for (var start = 0; start < set.Length; start += MaxBatch)
        {
            var rows = set[start..Math.Min(set.Length, start + MaxBatch)];
            var corrections = _pass.Forward(Lay(rows, inputs));
            for (var row = 0; row < rows.Length; row++)
            {
                var expected = MathF.Exp(rows[row].Baseline) * rows[row].Remaining;
                var correction = Bounded(corrections[row]);
                var (weight, error) = (expected / (1 + expected), -Error(expected, rows[row].Requests));
                (weights, sum, squares) = (weights + weight, sum + (weight * correction), squares + (weight * correction * correction));
                (errors, products) = (errors + error, products + (error * correction));
            }
        }

        // The baseline may be too high or low as a whole, which scales the evidence.
        var level = Math.Max(0.05, 1 + (errors / weights));
        _agreement = (_agreement * EvidenceKept) + products - (errors * sum / weights);
        _spread = (_spread * EvidenceKept) + (level * (squares - (sum * sum / weights)));
    }

    /// <summary>
    /// Draws each set's rows <see cref="Discount"/> times as often as the next one's, which equals scaling their errors.
    /// </summary>
    /// <param name="sets">The latest first; none is empty.</param>
    /// <param name="steps">Batches to learn from.</param>
    public void Train(IReadOnlyList<PopularityRow[]> sets, int steps)
    {
        Span<PopularityRow> rows = stackalloc PopularityRow[MaxBatch];
        Span<float> inputs = stackalloc float[MaxBatch * PopularityRow.Width];
        Span<float> errors = stackalloc float[MaxBatch];
        for (var step = 0; step < steps; step++)
        {
            foreach (ref var row in rows)
            {
                var set = sets[(int)Math.Log(1 - _random.NextDouble(), Discount) % sets.Count];
                row = set[_random.Next(set.Length)];
            }

            var corrections = _pass.Forward(Lay(rows, inputs));
            for (var row = 0; row < MaxBatch; row++)
            {
                errors[row] = Error(MathF.Exp(LogRate(rows[row], corrections[row])) * rows[row].Remaining, rows[row].Requests) / MaxBatch;
            }

            _pass.Backward(errors, _gradient);
            _adam.Step(Trained.Weights, _gradient);
        }
    }

    /// <summary>Predicts by what has been learnt from now on. If training has diverged, it restarts from the last good weights.</summary>
    public void Publish()
    {
        Trust = (float)Math.Clamp(_agreement / (_spread + Doubt), 0, 1);
        if (!_served.TryUpdate())
        {
            Trained.CopyFrom(_served.Weights);
        }
    }

    /// <summary>Poisson's gradient, scaled so that the most popular names, which are cached anyway, do not drown the rest.</summary>
    private static float Error(float expected, float requests) => Math.Max((expected - requests) / (1 + expected), -MaxSurprise);

    private static float Bounded(float correction) =>
        float.IsFinite(correction) ? Math.Clamp(correction, -MaxCorrection, MaxCorrection) : 0;

    private static float LogRate(in PopularityRow row, float correction) => row.Baseline + Bounded(correction);

    private static Span<float> Lay(ReadOnlySpan<PopularityRow> rows, Span<float> inputs)
    {
        for (var row = 0; row < rows.Length; row++)
        {
            ((ReadOnlySpan<float>)rows[row].Inputs).CopyTo(inputs[(row * PopularityRow.Width)..]);
        }

        return inputs;
    }
}

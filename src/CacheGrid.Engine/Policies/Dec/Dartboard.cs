namespace CacheGrid.Engine.Policies.Dec;

/// <summary>
/// Shrinking Dartboard with mixing. Each expert owns a part of a board in proportion to its weight, and the dart is
/// thrown again only as often as the followed expert's part shrinks. So it follows each expert with the probability
/// of its weight, yet seldom switches, which matters because every switch costs a cache misses.
/// </summary>
internal sealed class Dartboard
{
    // The first expert is the pool's all-rounder. This keeps chance from handing the lead to one of many specialists.
    private const double FirstExpertsShare = 0.9;

    private readonly double[] _start;
    private readonly double[] _weights;
    private readonly double[] _past;
    private readonly Random _random;
    private long _rounds = 1;

    public Dartboard(int experts, int seed)
    {
        _random = new Random(seed);
        var evenShare = (1 - FirstExpertsShare) / experts;
        _start = [.. Enumerable.Range(0, experts).Select(expert => evenShare + (expert == 0 ? FirstExpertsShare : 0))];
        _weights = [.. _start];
        _past = [.. _start];
    }

    public int Followed { get; private set; }

    public long Switches { get; private set; }

    /// <summary>They sum to 1.</summary>
    public ReadOnlySpan<double> Weights => _weights;

    /// <summary>Gives an expert half the board, and puts the dart there.</summary>
    public void Favour(int favourite)
    {
        for (var expert = 0; expert < _weights.Length; expert++)
        {
            _weights[expert] = (_weights[expert] + (expert == favourite ? 1 : 0)) / 2;
        }

        Follow(favourite);
    }

    /// <summary>One round.</summary>
    /// <param name="losses">Each expert's weight is multiplied by e to the minus its loss.</param>
    /// <param name="mixing">
    /// The share of weight then handed out by the starting and the mean earlier weights, so that an expert can recover.
    /// </param>
    public void Update(ReadOnlySpan<float> losses, double mixing)
    {
        var before = _weights[Followed];
        var least = float.MaxValue;
        foreach (var loss in losses)
        {
            least = Math.Min(least, loss);
        }

        var total = 0.0;
        for (var expert = 0; expert < _weights.Length; expert++)
        {
            total += _weights[expert] *= losses[expert] == least ? 1 : MathF.Exp(least - losses[expert]);
        }

        _rounds++;
        for (var expert = 0; expert < _weights.Length; expert++)
        {
            _weights[expert] = ((1 - mixing) * _weights[expert] / total) + (mixing * (_past[expert] + _start[expert]) / 2);
            _past[expert] += (_weights[expert] - _past[expert]) / _rounds;
        }

        if (_random.NextDouble() * before > _weights[Followed])
        {
            Throw();
        }
    }

    private void Throw()
    {
        var dart = _random.NextDouble();
        var expert = 0;
        while (expert < _weights.Length - 1 && (dart -= _weights[expert]) > 0)
        {
            expert++;
        }

        Follow(expert);
    }

    private void Follow(int expert)
    {
        Switches += expert == Followed ? 0 : 1;
        Followed = expert;
    }
}

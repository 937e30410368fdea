using CacheGrid.Replay.Input;

namespace CacheGrid.Replay.Policies.Classic;

/// <summary>The vector of which a small share is mixed into the weights, so that an expert that was bad can come back fast.</summary>
internal interface IMixing
{
    /// <summary>Gives the vector to mix in, and then takes the weights into its past.</summary>
    void Next(ReadOnlySpan<double> weights, Span<double> mixedIn);
}

/// <summary>The fixed-share schemes of Bousquet and Warmuth.</summary>
internal static class Mixings
{
    // The first is the thesis's choice.
    private static readonly (string Name, Func<int, IMixing> Create)[] All =
    [
        ("uniform-past", experts => new UniformPast(experts)),
        ("start-vector", _ => new StartVector()),
        ("decaying-past", experts => new DecayingPast(experts)),
    ];

    public static IEnumerable<string> Names => All.Select(mixing => mixing.Name);

    public static IMixing Create(string? name, int experts) =>
        All.FirstOrDefault(mixing => name is null || mixing.Name == name).Create?.Invoke(experts)
        ?? throw new ReplayException($"--mixing: '{name}' is not one of {string.Join(", ", Names)}.");

    private static double[] Even(int experts) => [.. Enumerable.Repeat(1.0 / experts, experts)];

    private static void MoveTowards(Span<double> mean, ReadOnlySpan<double> weights, double share)
    {
        for (var i = 0; i < mean.Length; i++)
        {
            mean[i] += share * (weights[i] - mean[i]);
        }
    }

    private sealed class StartVector : IMixing
    {
        public void Next(ReadOnlySpan<double> weights, Span<double> mixedIn) => mixedIn.Fill(1.0 / weights.Length);
    }

    private sealed class UniformPast(int experts) : IMixing
    {
        private readonly double[] _mean = Even(experts);
        private long _seen = 1;

        public void Next(ReadOnlySpan<double> weights, Span<double> mixedIn)
        {
            _mean.CopyTo(mixedIn);
            MoveTowards(_mean, weights, 1.0 / ++_seen);
        }
    }

    /// <summary>
    /// Past weights count in proportion to 1 / age. That gives each doubling of age the same total, so the mean of moving
    /// averages over 1, 2, 4, … requests stands in for the whole history, in O(log T) memory.
    /// </summary>
    private sealed class DecayingPast(int experts) : IMixing
    {
        private readonly List<double[]> _averages = [Even(experts)];
        private long _seen = 1;

        public void Next(ReadOnlySpan<double> weights, Span<double> mixedIn)
        {
            mixedIn.Clear();
            for (var scale = 0; scale < _averages.Count; scale++)
            {
                MoveTowards(mixedIn, _averages[scale], 1.0 / (scale + 1));
            }

            if (long.IsPow2(++_seen))
            {
                _averages.Add([.. _averages[^1]]);
            }

            for (var scale = 0; scale < _averages.Count; scale++)
            {
                MoveTowards(_averages[scale], weights, Math.ScaleB(1, -scale));
            }
        }
    }
}

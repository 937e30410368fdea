using CacheGrid.Replay.Input;
using MathNet.Numerics.Distributions;

namespace CacheGrid.Replay.Policies.Classic;

/// <summary>A way to pick the expert to follow at a miss.</summary>
/// <param name="Penalty">From the learning rate ε to the factor for a wrong expert's weight.</param>
/// <param name="Choose">From the weights and the expert followed so far to the next one.</param>
internal sealed record Selector(string Name, Func<double, double> Penalty, Func<ExpertWeights, int, Random, int> Choose)
{
    /// <summary>The first is the thesis's choice.</summary>
    public static IReadOnlyList<Selector> All { get; } =
    [
        new("shrinking-dartboard", rate => 1 - rate, (weights, current, random) =>
            random.NextDouble() < weights[current] / weights.Before(current) ? current : weights.Draw(random)),
        new("leader", rate => 1 - rate, (weights, _, _) => Enumerable.Range(0, weights.Count).MinBy(weights.Mistakes)),
        new("perturbed-leader", rate => 1 - rate, (weights, _, random) =>
            Enumerable.Range(0, weights.Count).MinBy(expert => weights.Mistakes(expert) + Normal.Sample(random, 0, 1))),
        new("weighted-majority", rate => 1 - rate, (weights, _, random) => weights.Draw(random)),
        new("hedge", rate => Math.Exp(-rate), (weights, _, random) => weights.Draw(random)),
    ];

    public static Selector Find(string? name) => All.FirstOrDefault(selector => name is null || selector.Name == name)
        ?? throw new ReplayException($"--selector: '{name}' is not one of {string.Join(", ", All.Select(selector => selector.Name))}.");
}

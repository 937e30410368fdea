using System.Numerics.Tensors;

namespace CacheGrid.Learning.Federation;

/// <summary>One trainer's weights after it trained the round's model on this many rows.</summary>
internal sealed record LocalUpdate(float[] Weights, int Rows);

/// <summary>What honest training cannot exceed.</summary>
/// <param name="Rows">The most that a trainer keeps, which bounds any one trainer's say.</param>
/// <param name="Change">The furthest that a round moves any one weight.</param>
internal sealed record UpdateLimits(int Rows, float Change);

/// <summary>FedAvg (McMahan and others, 2017): the mean of the trainers' weights, in proportion to their rows.</summary>
internal static class FederatedAveraging
{
    /// <summary>An update is out of line if it moves this many times further than the median one.</summary>
    private const float OutOfLine = 4;

    /// <returns>Why an update cannot be used, or null if it can.</returns>
    public static string? Fault(ReadOnlySpan<float> model, LocalUpdate update, UpdateLimits limits)
    {
        if (update.Weights.Length != model.Length)
        {
            return $"it has {update.Weights.Length} weights, not {model.Length}";
        }

        if (update.Rows < 1 || update.Rows > limits.Rows)
        {
            return $"it counts {update.Rows} rows, not 1 to {limits.Rows}";
        }

        if (!TensorPrimitives.IsFiniteAll<float>(update.Weights))
        {
            return "it has a weight that is not finite";
        }

        var changes = new float[model.Length];
        TensorPrimitives.Subtract(update.Weights, model, changes);
        var largestChange = Math.Abs(TensorPrimitives.MaxMagnitude(changes));
        return largestChange > limits.Change ? "it moves a weight further than a round of training can" : null;
    }

    /// <summary>Averages updates that have no fault. Of three or more, those far out of line are left out.</summary>
    /// <returns>The mean, and the updates that it is the mean of.</returns>
    public static (float[] Weights, LocalUpdate[] Used) Average(float[] model, IReadOnlyList<LocalUpdate> updates)
    {
        float[] distances = [.. updates.Select(update => TensorPrimitives.Distance(update.Weights, model))];
        var furthest = updates.Count < 3 ? float.MaxValue : OutOfLine * distances.Order().ElementAt(updates.Count / 2);
        LocalUpdate[] used = [.. updates.Where((_, index) => distances[index] <= furthest)];
        var rows = used.Sum(update => (double)update.Rows);
        var mean = new float[model.Length];
        foreach (var update in used)
        {
            TensorPrimitives.MultiplyAdd(update.Weights, (float)(update.Rows / rows), mean, mean);
        }

        return (mean, used);
    }
}

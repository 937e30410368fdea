using System.Numerics.Tensors;

namespace CacheGrid.Learning.Federation;

/// <summary>One trainer's weights after it trained the round's model on this many rows.</summary>
internal sealed record LocalUpdate(float[] Weights, int Rows);

/// <summary>What honest training cannot exceed.</summary>
/// <param name="Rows">The most that a trainer keeps.</param>
/// <param name="Change">The furthest that a round moves any one weight.</param>
internal sealed record UpdateLimits(int Rows, float Change);

/// <summary>
/// Federated averaging that one site cannot steer. Each site counts once, as nobody can check its number of rows, and no
/// site's change is longer than the median one. Of three or more, one that undoes the others' work is left out.
/// </summary>
internal static class FederatedAveraging
{
    /// <summary>A site is out of line if it moves this many times further than the median one.</summary>
    private const float OutOfLine = 4;

    /// <summary>The cosine below which a change undoes the others. Honest sites with unlike traffic stay above it.</summary>
    private const float Opposed = -0.3f;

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

    /// <summary>Averages updates that have no fault, each with its site.</summary>
    /// <returns>The mean, and the updates that it is the mean of.</returns>
    public static (float[] Weights, LocalUpdate[] Used) Average(float[] model, IReadOnlyList<(long Site, LocalUpdate Update)> updates)
    {
        var sites = updates.GroupBy(pair => pair.Site, pair => pair.Update)
            .Select(site => (Updates: site.ToArray(), Change: MeanChange(model, [.. site])))
            .Select(site => (site.Updates, site.Change, Length: TensorPrimitives.Norm(site.Change)))
            .OrderBy(site => site.Length)
            .ToArray();

        // Of two sites the one that moves less sets the length, since either could be the liar.
        var usual = sites[(sites.Length - 1) / 2].Length;
        var used = sites.Where(site => sites.Length < 3 || site.Length <= OutOfLine * usual).ToArray();
        foreach (var (_, change, length) in used.Where(site => site.Length > usual))
        {
            TensorPrimitives.Multiply(change, usual / length, change);
        }

        var saboteur = Saboteur([.. used.Select(site => site.Change)]);
        used = [.. used.Where((_, index) => index != saboteur)];
        float[] mean = [.. model];
        foreach (var site in used)
        {
            TensorPrimitives.MultiplyAdd(site.Change, 1f / used.Length, mean, mean);
        }

        return (mean, [.. used.SelectMany(site => site.Updates)]);
    }

    private static float[] MeanChange(float[] model, LocalUpdate[] updates)
    {
        var change = new float[model.Length];
        foreach (var update in updates)
        {
            TensorPrimitives.MultiplyAdd(update.Weights, 1f / updates.Length, change, change);
        }

        TensorPrimitives.Subtract(change, model, change);
        return change;
    }

    /// <summary>The place of the change that pulls most against the sum of the others, if it does so clearly; or -1.</summary>
    private static int Saboteur(float[][] changes)
    {
        var (sum, others) = (new float[changes[0].Length], new float[changes[0].Length]);
        Array.ForEach(changes, change => TensorPrimitives.Add(sum, change, sum));
        var (worst, lowest) = (-1, Opposed);
        for (var site = 0; site < changes.Length && changes.Length >= 3; site++)
        {
            TensorPrimitives.Subtract(sum, changes[site], others);
            var cosine = TensorPrimitives.CosineSimilarity(changes[site], others);
            (worst, lowest) = cosine < lowest ? (site, cosine) : (worst, lowest);
        }

        return worst;
    }
}

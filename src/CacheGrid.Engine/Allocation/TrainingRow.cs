using CacheGrid.Learning.Networks;

namespace CacheGrid.Engine.Allocation;

/// <summary>Under this traffic, a shadow cache of this many entries had this hit ratio. Rows never leave their node.</summary>
internal readonly record struct TrainingRow(TrafficFeatures Features, float Entries, float HitRatio)
{
    /// <summary>The allocation as networks see it.</summary>
    public float Allocation => (float)(Math.Log(Entries) - Features.LogLiveItems);

    /// <summary>Half linear and half logarithmic in the misses, since the last few points cost the most memory.</summary>
    public static float EncodeHitRatio(double hitRatio) => (float)((2 * hitRatio) - 2 - (Math.Log(1.01 - hitRatio) / 2));

    /// <summary>The inverse problem: from features and hit ratio to allocation.</summary>
    public static Examples Inverse(IReadOnlyList<TrainingRow> rows) =>
        Encode(rows, row => EncodeHitRatio(row.HitRatio), row => row.Allocation);

    /// <summary>The forward problem: from features and allocation to hit ratio.</summary>
    public static Examples Forward(IReadOnlyList<TrainingRow> rows) => Encode(rows, row => row.Allocation, row => row.HitRatio);

    private static Examples Encode(IReadOnlyList<TrainingRow> rows, Func<TrainingRow, float> lastInput, Func<TrainingRow, float> target)
    {
        const int Width = TrafficFeatures.Count + 1;
        var examples = new Examples(new float[rows.Count * Width], new float[rows.Count]);
        for (var i = 0; i < rows.Count; i++)
        {
            rows[i].Features.Encode(examples.Inputs.AsSpan(i * Width));
            examples.Inputs[(i * Width) + TrafficFeatures.Count] = lastInput(rows[i]);
            examples.Targets[i] = target(rows[i]);
        }

        return examples;
    }
}

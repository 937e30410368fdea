namespace CacheGrid.Simulator.Time;

/// <summary>Draws from the run's one seeded generator.</summary>
internal static class Chance
{
    public static bool OneIn(this Random random, int times) => random.Next(times) == 0;

    public static T Pick<T>(this Random random, IReadOnlyList<T> choices) => choices[random.Next(choices.Count)];

    public static TimeSpan Milliseconds(this Random random, double least, double most) =>
        TimeSpan.FromMilliseconds(least + (random.NextDouble() * (most - least)));

    public static TimeSpan Seconds(this Random random, double least, double most) => random.Milliseconds(least * 1000, most * 1000);

    public static byte[] Bytes(this Random random, int length)
    {
        var bytes = new byte[length];
        random.NextBytes(bytes);
        return bytes;
    }
}

using System.Security.Cryptography;

namespace CacheGrid.Platform;

/// <summary>The real clock and real randomness. Only wiring names these: every other part is given them.</summary>
internal static class Machine
{
    public static TimeProvider Time { get; } = TimeProvider.System;

    /// <summary>Safe for any number of threads, and fit for secrets such as the key of the store's hash.</summary>
    public static Random Random { get; } = new SecureRandom();

    // A derived Random builds all its other methods on these.
    private sealed class SecureRandom : Random
    {
        public override int Next() => Next(int.MaxValue);

        public override int Next(int maxValue) => Next(0, maxValue);

        public override int Next(int minValue, int maxValue) =>
            minValue == maxValue ? minValue : RandomNumberGenerator.GetInt32(minValue, maxValue);

        public override void NextBytes(byte[] buffer) => RandomNumberGenerator.Fill(buffer);

        protected override double Sample() => Next() / (double)int.MaxValue;
    }
}

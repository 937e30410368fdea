using CacheGrid.Learning.Networks;

namespace CacheGrid.Engine.Allocation;

/// <summary>One app's case for memory.</summary>
/// <param name="Target">The hit ratio it should have.</param>
/// <param name="Need">The density of the logarithm of the size that gives it.</param>
/// <param name="Min">What it gets whatever it needs.</param>
/// <param name="Max">What it never exceeds.</param>
internal sealed record Claim(double Target, Gaussian Need, long Min, long Max)
{
    /// <summary>From a size to the hit ratio measured for it; null to go by the density alone.</summary>
    public Func<double, double>? Measured { get; init; }

    /// <summary>What it has now, if anything. A division is kept until another is clearly better.</summary>
    public long? Current { get; init; }

    /// <summary>Rounds a size up to whole units, at least one, within the bounds.</summary>
    public long Round(double size, long unit)
    {
        var units = Math.Max(1, Math.Ceiling((size / unit) - 1e-9));
        return (long)Math.Clamp(units * unit, Min, Math.Max(Min, Max));
    }
}

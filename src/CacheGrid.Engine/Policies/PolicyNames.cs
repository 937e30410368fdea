using CacheGrid.Engine.Policies.Experts;

namespace CacheGrid.Engine.Policies;

/// <summary>The names that an app's <c>policy</c> and <c>experts</c> may hold.</summary>
internal static class PolicyNames
{
    public const string Dec = "dec";

    /// <summary>Each may be in a pool, or be the policy by itself.</summary>
    public static IReadOnlyList<string> Experts { get; } = [.. BuiltInExperts.ByName.Keys, .. LearnedExperts.ByName.Keys];

    public static IReadOnlyList<string> Policies { get; } = [Dec, .. Experts];
}

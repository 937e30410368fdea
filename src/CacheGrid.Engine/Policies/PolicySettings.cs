namespace CacheGrid.Engine.Policies;

/// <summary>How one cache evicts.</summary>
/// <param name="Policy">One of <see cref="PolicyNames.Policies"/>.</param>
/// <param name="Experts">The pool that <c>dec</c> chooses from; null for the built-in one.</param>
/// <param name="CountsBytes">Whether the aim is the most bytes hit, not the most hits.</param>
internal sealed record PolicySettings(string Policy, IReadOnlyList<string>? Experts = null, bool CountsBytes = false);

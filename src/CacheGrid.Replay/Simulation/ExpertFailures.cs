using System.Collections.Concurrent;

namespace CacheGrid.Replay.Simulation;

/// <summary>The learned experts that threw during a replay. Their caches go on without them, so the report must say so.</summary>
internal sealed class ExpertFailures
{
    private readonly ConcurrentDictionary<string, Exception> _byPolicy = [];

    public IEnumerable<string> Notes =>
        from failure in _byPolicy.OrderBy(failure => failure.Key, StringComparer.Ordinal)
        let cause = $"{failure.Value.GetType().Name}: {failure.Value.Message}"
        select $"A learned expert of the policy '{failure.Key}' failed, so the figures for that policy are not its own. {cause}";

    /// <summary>Takes the failures of one policy's caches, from any thread.</summary>
    public Action<Exception> Of(string policy) => failure => _byPolicy.TryAdd(policy, failure);
}

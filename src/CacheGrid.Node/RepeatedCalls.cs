using CacheGrid.Platform;

namespace CacheGrid.Node;

/// <summary>Remembers the calls that other nodes have forwarded until their deadlines, so that none runs twice.</summary>
internal sealed class RepeatedCalls(TimeProvider time)
{
    private readonly HashSet<long> _seen = [];
    private readonly Queue<(long Call, long Deadline)> _byAge = [];

    /// <summary>For one thread at a time.</summary>
    /// <param name="call">0 if it may run any number of times.</param>
    /// <param name="deadline">After it the call runs nothing anyway.</param>
    public bool IsFirst(long call, long deadline)
    {
        for (var now = time.Uptime(); _byAge.TryPeek(out var oldest) && oldest.Deadline < now; _byAge.Dequeue())
        {
            _seen.Remove(oldest.Call);
        }

        if (call == 0)
        {
            return true;
        }

        if (!_seen.Add(call))
        {
            return false;
        }

        _byAge.Enqueue((call, deadline));
        return true;
    }
}

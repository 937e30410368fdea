using System.Collections.Concurrent;
using CacheGrid.Site.Access;

namespace CacheGrid.Site.Ports;

/// <summary>
/// The callers of this node's open gateway connections, by the grain key that each was given. <see cref="MessageGuard"/>
/// lets a connection use no other key, so a grain that is keyed by connection knows from its own key who is calling.
/// </summary>
internal sealed class GatewayCallers
{
    /// <summary>The key of the site's own nodes.</summary>
    public const long Trusted = 0;

    private readonly ConcurrentDictionary<long, Caller> _callers = [];

    /// <summary>
    /// An administrator's key is negative. Only administrators can use a key that is not their own, so it needs no entry.
    /// </summary>
    public long Add(Caller caller)
    {
        // Random, so that a call that strays to another node of the site finds no caller there.
        var key = Random.Shared.NextInt64(1, long.MaxValue);
        if (caller.IsAdmin)
        {
            return -key;
        }

        _callers[key] = caller;
        return key;
    }

    public void Remove(long key) => _callers.TryRemove(key, out _);

    /// <summary>Null for a node or an administrator, which may do anything.</summary>
    /// <exception cref="UnauthorizedAccessException">The connection has closed.</exception>
    public Caller? Of(long key) =>
        key <= Trusted
            ? null
            : _callers.GetValueOrDefault(key) ?? throw new UnauthorizedAccessException("The connection that made this call is closed.");
}

using System.Collections.Concurrent;
using CacheGrid.Resp.Requests;
using CacheGrid.Transport.Loops;

namespace CacheGrid.Resp.Connections;

/// <summary>Scratch space: one for each event loop, and as many as there are turns at once on the thread pool.</summary>
internal sealed class ScratchPool
{
    private readonly Dictionary<EventLoop, Scratch> _ofLoops = [];
    private readonly ConcurrentBag<Scratch> _idle = [];

    /// <summary>For the one thread that accepts connections.</summary>
    public Scratch Of(EventLoop loop) => _ofLoops.TryGetValue(loop, out var scratch) ? scratch : _ofLoops[loop] = new Scratch();

    public Scratch Rent() => _idle.TryTake(out var scratch) ? scratch : new Scratch();

    public void Return(Scratch scratch) => _idle.Add(scratch);

    /// <summary>Call it after the last connection has closed.</summary>
    public void Free()
    {
        while (_idle.TryTake(out var scratch))
        {
            scratch.Dispose();
        }

        foreach (var scratch in _ofLoops.Values)
        {
            scratch.Dispose();
        }

        _ofLoops.Clear();
    }
}

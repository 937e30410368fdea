using CacheGrid.Replay.Requests;

namespace CacheGrid.Replay.Allocation;

/// <summary>No allocation: all apps compete in one cache, under the default app's policy. A share is what an app holds.</summary>
internal sealed class SharedNode : IAppNode
{
    private readonly AllocationSetup _setup;
    private readonly AppCache _cache;
    private readonly Dictionary<ulong, (int App, long Size)> _held = [];
    private readonly long[] _used;
    private int _app;

    public SharedNode(AllocationSetup setup)
    {
        (_setup, _used) = (setup, new long[setup.Apps.Count]);
        _cache = new AppCache(setup, setup.DefaultApp, setup.Capacity) { Changed = Account };
        _cache.Policy.Evicted = hash => Account(hash, 0);
    }

    public long ShareOf(int app) => _used[app];

    public bool Play(in TraceRequest request, int app) => _cache.Play(request, _setup.Apps[_app = app]);

    private void Account(ulong hash, long size)
    {
        if (_held.Remove(hash, out var old))
        {
            _used[old.App] -= old.Size;
        }

        if (size > 0)
        {
            _held[hash] = (_app, size);
            _used[_app] += size;
        }
    }
}

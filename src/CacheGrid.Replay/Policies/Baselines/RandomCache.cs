using CacheGrid.Replay.Requests;

namespace CacheGrid.Replay.Policies.Baselines;

/// <summary>Evicts any entry with equal probability.</summary>
internal sealed class RandomCache(long capacity, Random random) : IReplayCache
{
    private readonly IndexedSet _names = new();
    private readonly Dictionary<ulong, long> _sizes = [];
    private long _used;

    public double Get(in TraceRequest request) => Contains(request.Hash) ? 1 : 0;

    public void Put(in TraceRequest request, long size)
    {
        Remove(request.Hash);
        while (size > capacity - _used)
        {
            Remove(_names.Pick(random));
        }

        _names.Add(request.Hash);
        _sizes.Add(request.Hash, size);
        _used += size;
    }

    public void Remove(ulong hash)
    {
        if (_sizes.Remove(hash, out var size))
        {
            _names.Remove(hash);
            _used -= size;
        }
    }

    public bool Contains(ulong hash) => _sizes.ContainsKey(hash);
}

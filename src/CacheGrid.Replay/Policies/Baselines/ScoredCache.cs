using CacheGrid.Replay.Requests;

namespace CacheGrid.Replay.Policies.Baselines;

/// <summary>Admits everything and evicts the entry with the lowest score. An entry is scored whenever it is used.</summary>
internal abstract class ScoredCache(long capacity) : IReplayCache
{
    private readonly Dictionary<ulong, Entry> _entries = [];
    private readonly ScoreHeap _scores = new();
    private long _used;

    protected double LastEvictedScore { get; private set; }

    public double Get(in TraceRequest request)
    {
        if (!_entries.TryGetValue(request.Hash, out var entry))
        {
            return 0;
        }

        entry.Uses++;
        _scores.Set(entry.Hash, Score(entry, request));
        return 1;
    }

    public void Put(in TraceRequest request, long size)
    {
        var entry = new Entry(request.Hash, size) { Uses = _entries.GetValueOrDefault(request.Hash)?.Uses ?? 1 };
        Remove(entry.Hash);
        while (size > capacity - _used)
        {
            (var victim, LastEvictedScore) = _scores.Lowest;
            Remove(victim);
        }

        _entries.Add(entry.Hash, entry);
        _scores.Set(entry.Hash, Score(entry, request));
        _used += size;
    }

    public void Remove(ulong hash)
    {
        if (_entries.Remove(hash, out var entry))
        {
            _scores.Remove(hash);
            _used -= entry.Size;
        }
    }

    public bool Contains(ulong hash) => _entries.ContainsKey(hash);

    protected abstract double Score(Entry entry, in TraceRequest request);
}

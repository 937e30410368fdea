using CacheGrid.Replay.Requests;

namespace CacheGrid.Replay.Policies.Baselines;

/// <summary>The bookkeeping that policies built from queues share. A subclass decides the order within them.</summary>
internal abstract class QueuedCache(long capacity) : IReplayCache
{
    private readonly Dictionary<ulong, Entry> _entries = [];
    private long _used;

    protected long Capacity => capacity;

    protected int Count => _entries.Count;

    public virtual double Get(in TraceRequest request)
    {
        if (!_entries.TryGetValue(request.Hash, out var entry))
        {
            return 0;
        }

        OnHit(entry);
        return 1;
    }

    public void Put(in TraceRequest request, long size)
    {
        if (_entries.TryGetValue(request.Hash, out var entry))
        {
            _used += size - entry.Size;
            entry.Queue!.Resize(entry, size);
            if (request.Kind == RequestKind.Put)
            {
                OnHit(entry);
            }

            MakeRoom(0);
            return;
        }

        entry = new Entry(request.Hash, size);
        Admit(entry);
        _entries.Add(entry.Hash, entry);
        _used += size;
    }

    public void Remove(ulong hash)
    {
        if (_entries.TryGetValue(hash, out var entry))
        {
            Drop(entry);
        }
    }

    public bool Contains(ulong hash) => _entries.ContainsKey(hash);

    protected abstract void OnHit(Entry entry);

    /// <summary>Calls <see cref="MakeRoom"/> and puts the entry into a queue.</summary>
    protected abstract void Admit(Entry entry);

    /// <summary>Takes one step towards a <see cref="Drop"/>.</summary>
    protected abstract void Evict();

    protected void MakeRoom(long size)
    {
        while (size > capacity - _used)
        {
            Evict();
        }
    }

    protected virtual void Drop(Entry entry)
    {
        entry.Queue!.Remove(entry);
        _entries.Remove(entry.Hash);
        _used -= entry.Size;
    }
}

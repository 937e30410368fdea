using System.Runtime.CompilerServices;
using CacheGrid.Engine.Memory;
using CacheGrid.Engine.Policies.Experts;
using CacheGrid.Engine.Policies.Families;
using CacheGrid.Engine.Policies.Tables;

namespace CacheGrid.Engine.Policies.Eviction;

/// <summary>A ranking over hashes and sizes: a cache without values, for replays and shadows. For one thread.</summary>
internal sealed unsafe class HashCache : IEntryOwner
{
    private readonly Ranking _ranking;

    // Indexed by handle. A free handle's size is negative: the complement of the next free handle.
    private ulong[] _hashes = new ulong[16];
    private int[] _sizes = new int[16];
    private int _handles = 1;
    private int _free;

    public HashCache(PinnedHeap heap, Sample sample) => _ranking = new Ranking(heap, this, sample);

    public long Capacity { get; set; }

    /// <summary>The whole cache's entries for each one here.</summary>
    public float Scale { get; set; } = 1;

    public long Used { get; private set; }

    public int Count => _ranking.Table.Count;

    /// <summary>Besides the heap's.</summary>
    public long Bytes => (_hashes.Length * (long)(sizeof(ulong) + sizeof(int))) + _ranking.DirectoryBytes;

    public ulong HashOf(uint handle) => _hashes[handle];

    [MethodImpl(MethodImplOptions.AggressiveInlining)]
    public Slot Find(ulong hash)
    {
        if (Count > 0)
        {
            var bucket = _ranking.Table.BucketOf((uint)hash);
            var tag = Bucket.TagOf((uint)hash);
            for (var index = bucket.IndexOf(tag, 0); index >= 0; index = bucket.IndexOf(tag, index + 1))
            {
                if (_hashes[bucket.Handles[index]] == hash)
                {
                    return new Slot(bucket, index);
                }
            }
        }

        return default;
    }

    public int SizeOf(Slot slot) => _sizes[slot.Handle];

    public void Use(Slot slot, float weight) => _ranking.Use(slot, weight);

    /// <inheritdoc cref="Ranking.Hold"/>
    public void Hold(Slot slot, bool held) => _ranking.Hold(slot, held);

    /// <inheritdoc cref="Ranking.NoteGet"/>
    public void NoteGet(ulong hash) => _ranking.NoteGet((uint)hash);

    /// <summary>Adds an absent hash. The caller makes room first.</summary>
    public void Insert(ulong hash, int size, float weight, Expert expert, in Family family)
    {
        var handle = TakeHandle();
        (_hashes[handle], _sizes[handle]) = (hash, size);
        Used += size;
        _ranking.Pace((float)Capacity / Math.Max(Used, 1) * (Count + 1), Capacity, Scale);
        _ranking.Insert((uint)hash, (uint)handle, size, weight, expert, family);
    }

    /// <inheritdoc cref="Ranking.WouldKeep"/>
    public bool WouldKeep(ulong hash, int size, float weight, Expert expert) => _ranking.WouldKeep((uint)hash, size, weight, expert);

    /// <inheritdoc cref="Ranking.DemandFor"/>
    public float DemandFor(ulong hash) => _ranking.DemandFor((uint)hash);

    /// <inheritdoc cref="Ranking.PassOver"/>
    public void PassOver(ulong hash, float weight) => _ranking.PassOver((uint)hash, weight, _ranking.WantedHistory);

    /// <summary>The caller makes room afterwards, with the handle pinned.</summary>
    public void Rewrite(Slot slot, int size)
    {
        Used += size - SizeOf(slot);
        _sizes[slot.Handle] = size;
        _ranking.Rewrite(slot, (uint)_hashes[slot.Handle], size);
    }

    /// <summary>Removes an entry into the history, and returns its hash.</summary>
    public ulong Remove(Slot slot)
    {
        var hash = _hashes[slot.Handle];
        Release(slot.Handle);
        _ranking.Evict(slot, (uint)hash, _ranking.WantedHistory);
        return hash;
    }

    /// <summary>Evicts one entry, and returns its hash. There must be one that is not pinned.</summary>
    public ulong Evict(Expert expert, uint pinned = 0)
    {
        _ranking.Sparing.MayWatch = true;
        return Remove(_ranking.ChooseVictim(expert, pinned));
    }

    public ulong[] Hashes()
    {
        var inUse = Enumerable.Range(1, _handles - 1).Where(handle => _sizes[handle] >= 0);
        return [.. inUse.Select(handle => _hashes[handle])];
    }

    private int TakeHandle()
    {
        if (_free != 0)
        {
            var handle = _free;
            _free = ~_sizes[handle];
            return handle;
        }

        if (_handles == _hashes.Length)
        {
            Array.Resize(ref _hashes, _handles + (_handles / 4));
            Array.Resize(ref _sizes, _hashes.Length);
        }

        return _handles++;
    }

    private void Release(uint handle)
    {
        Used -= _sizes[handle];
        _sizes[handle] = ~_free;
        _free = (int)handle;
    }
}

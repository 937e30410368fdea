using CacheGrid.Engine.Apps;
using CacheGrid.Engine.Memory;
using CacheGrid.Engine.Policies;
using CacheGrid.Engine.Policies.Eviction;
using CacheGrid.Engine.Policies.Experts;
using CacheGrid.Engine.Policies.Families;
using CacheGrid.Engine.Policies.Tables;
using CacheGrid.Engine.Routing;

namespace CacheGrid.Engine;

/// <summary>The node's eviction policy over hashes of names, with no values. For one thread.</summary>
internal sealed class PolicyCache
{
    public const long LearnerBytes = 256 << 20;

    private const int PutsBetweenFits = 256;
    private const int GetsBetweenTraining = 64;

    private readonly PinnedHeap _heap = new();
    private readonly HashCache _cache;
    private readonly AppPolicy _policy;
    private MissWeights _missWeights;
    private long _gets;
    private long _inserts;

    /// <param name="capacity">In the units of the sizes that are put: give each a size of 1 to count entries.</param>
    /// <param name="settings">Its policy, experts and optimize fields are used.</param>
    /// <param name="seed">The same seed and requests give the same results.</param>
    /// <param name="failed">Told if a learned expert throws, after which the cache goes on without it.</param>
    public PolicyCache(long capacity, AppSettings settings, int seed, Action<Exception>? failed = null)
        : this(capacity, new AppPolicy(settings.ToPolicySettings(), seed, LearnerBytes) { Failed = failed })
    {
    }

    public PolicyCache(long capacity, AppPolicy policy)
    {
        _cache = new HashCache(_heap, new Sample()) { Capacity = capacity };
        _policy = policy;
    }

    public long Capacity => _cache.Capacity;

    public long Used => _cache.Used;

    public int Count => _cache.Count;

    public long Evictions { get; private set; }

    /// <summary>The memory that it holds itself.</summary>
    public long OverheadBytes => _heap.Bytes + _cache.Bytes + _policy.Bytes;

    public string Expert => _policy.CurrentName;

    public IReadOnlyList<ExpertWeight> ExpertWeights => _policy.Weights;

    public long ExpertSwitches => _policy.Switches;

    /// <summary>Told the hash of each entry that the policy evicts. It must not call the cache.</summary>
    public Action<ulong>? Evicted { get; set; }

    /// <param name="hash">A 64-bit hash of the name, or any number that stands for it.</param>
    /// <param name="weight">From 0 to 1: what a hit here is worth to this request.</param>
    public bool Get(ulong hash, float weight = 1) => Get(hash, default, weight);

    public bool Get(ulong hash, ReadOnlySpan<byte> name, float weight = 1)
    {
        hash = Mix(hash);
        var slot = _cache.Find(hash);
        _cache.NoteGet(hash);
        if (!slot.Exists)
        {
            _missWeights.Remember(hash, weight, int.MaxValue);
        }
        else if (weight > 0)
        {
            _cache.Use(slot, weight);
        }

        if (weight > 0 && _policy.Watches(hash))
        {
            var (size, marks) = slot.Exists ? (_cache.SizeOf(slot), slot.Marks) : default;
            _policy.OnGet(new Access(hash, size, name, default, weight) { Family = marks.Family, IsSpared = marks.IsSpared }, slot.Exists);
            if (_policy.HasLearners && ++_gets % GetsBetweenTraining == 0)
            {
                _policy.Train();
            }
        }

        // The tables' memory lives as long as this object does.
        GC.KeepAlive(this);
        return slot.Exists;
    }

    /// <summary>Stores or resizes an entry. One larger than the capacity is not stored.</summary>
    /// <remarks>The lifetime, in milliseconds, only tells its family. The caller removes it when that is over.</remarks>
    public void Put(ulong hash, int size, ReadOnlySpan<byte> name = default, ReadOnlySpan<byte> contentType = default, long lifetime = 0) =>
        Store(hash, size, name, contentType, lifetime, mayDecline: false);

    /// <summary>Like <see cref="Put"/>, but a new entry competes for its room at once, so the policy may decline it.</summary>
    public void Offer(ulong hash, int size, ReadOnlySpan<byte> name = default, ReadOnlySpan<byte> contentType = default)
    {
        Store(hash, size, name, contentType, lifetime: 0, mayDecline: true);
        MakeRoom(0, 0);
        GC.KeepAlive(this);
    }

    /// <inheritdoc cref="LockedEntry.WouldKeep"/>
    public bool WouldKeep(ulong hash, int size)
    {
        hash = Mix(hash);
        var kept = size <= Capacity - Used || (size <= Capacity && _cache.WouldKeep(hash, size, _missWeights.Of(hash), _policy.Current));
        GC.KeepAlive(this);
        return kept;
    }

    /// <inheritdoc cref="LockedEntry.ProspectOf"/>
    public Prospect ProspectOf(ulong hash, int size) =>
        new(Demand: _cache.DemandFor(Mix(hash)), HasFreeRoom: size <= Capacity - Used, WouldKeep: WouldKeep(hash, size));

    /// <inheritdoc cref="LockedEntry.Reweigh"/>
    public void Reweigh(ulong hash, float weight) => _missWeights.Remember(Mix(hash), weight, int.MaxValue);

    /// <inheritdoc cref="LockedEntry.PassOver"/>
    public void PassOver(ulong hash, int size, ReadOnlySpan<byte> name = default)
    {
        hash = Mix(hash);
        if (!_cache.Find(hash).Exists)
        {
            _cache.PassOver(hash, _missWeights.Of(hash));
            _policy.OnPut(new Access(hash, size, name, default, _missWeights.Of(hash)), inserted: false);
        }

        GC.KeepAlive(this);
    }

    public bool Remove(ulong hash)
    {
        hash = Mix(hash);
        var slot = _cache.Find(hash);
        if (slot.Exists)
        {
            _cache.Remove(slot);
        }

        _policy.OnDelete(hash, slot.Exists);
        GC.KeepAlive(this);
        return slot.Exists;
    }

    public bool Contains(ulong hash)
    {
        var found = _cache.Find(Mix(hash)).Exists;
        GC.KeepAlive(this);
        return found;
    }

    /// <summary>Keeps an entry from eviction while any other can go, or ends that. Returns false if it is absent.</summary>
    public bool Hold(ulong hash, bool held)
    {
        var slot = _cache.Find(Mix(hash));
        if (slot.Exists)
        {
            _cache.Hold(slot, held);
        }

        GC.KeepAlive(this);
        return slot.Exists;
    }

    public void Resize(long newCapacity)
    {
        ArgumentOutOfRangeException.ThrowIfNegative(newCapacity);
        _cache.Capacity = newCapacity;
        MakeRoom(0, 0);
        Fit();
        GC.KeepAlive(this);
    }

    /// <summary>
    /// Hashes that a caller has sampled or numbered have bits in common, which would crowd a few buckets.
    /// Folding, multiplying by an odd number and folding again spreads them, and can be undone.
    /// </summary>
    private static ulong Mix(ulong hash) => Fold(Fold(hash) * 0xD6E8FEB86659FD93);

    private static ulong Unmix(ulong hash) => Fold(Fold(hash) * 0xCFEE444D8B59A89B);

    private static ulong Fold(ulong hash) => hash ^ (hash >> 32);

    private void Store(ulong hash, int size, ReadOnlySpan<byte> name, ReadOnlySpan<byte> contentType, long lifetime, bool mayDecline)
    {
        ArgumentOutOfRangeException.ThrowIfNegative(size);
        if (size > Capacity)
        {
            Remove(hash);
            return;
        }

        hash = Mix(hash);
        var slot = _cache.Find(hash);
        var weight = _missWeights.Of(hash);
        var family = new Family(slot.Exists ? slot.Marks.Family : 0);
        if (slot.Exists)
        {
            _cache.Rewrite(slot, size);
            MakeRoom(0, slot.Handle);
        }
        else
        {
            MakeRoom(mayDecline ? 0 : size, 0);
            var isFill = mayDecline || _missWeights.Has(hash);
            family = _policy.Classify(name, lifetime, size, isFill ? Arrival.Fill : Arrival.Put);
            _cache.Insert(hash, size, weight, _policy.Current, family);
            if (_inserts++ % PutsBetweenFits == 0 || long.IsPow2(_inserts))
            {
                Fit();
            }
        }

        if (_policy.Watches(hash))
        {
            _policy.OnPut(new Access(hash, size, name, contentType, weight) { Family = family.Number }, inserted: !slot.Exists);
        }

        GC.KeepAlive(this);
    }

    private void MakeRoom(int size, uint pinned)
    {
        while (Used + size > Capacity)
        {
            var victim = _cache.Evict(_policy.Current, pinned);
            Evictions++;
            _policy.OnEvict(victim);
            Evicted?.Invoke(Unmix(victim));
        }
    }

    private void Fit()
    {
        if (Used > 0)
        {
            _policy.Fit(Capacity, (double)Used / Count, long.MaxValue);
        }
    }
}

using CacheGrid.Engine.Apps;
using CacheGrid.Engine.Prefetch.Loading;
using CacheGrid.Engine.Prefetch.Tracking;

namespace CacheGrid.Engine.Prefetch.Context;

/// <summary>A shadow of the app's cache that gives a fixed share to the hour's plan, and counts the hits that this brings.</summary>
internal sealed class TrialCache : IPrefetchTarget
{
    /// <summary>Small entries may make it hold this many times the entries that it was sized for.</summary>
    public const int MaxCrowding = 2;

    private readonly PolicyCache _cache;
    private readonly PrefetchBudget _budget;
    private readonly Placement _placement;
    private readonly int _maxEntries;
    private int _meanSize = 1;

    public TrialCache(AppSettings settings, double share, int maxEntries, int seed)
    {
        _cache = new(maxEntries, settings, seed);
        _budget = new(settings.PrefetchBudget);
        _placement = new(this, _budget);
        _maxEntries = maxEntries;
        Share = share;
    }

    public double Share { get; }

    public double Hits { get; set; }

    public bool IsHalfEmpty => _cache.Used < _cache.Capacity / 2;

    public long Room => _cache.Capacity;

    public long LifetimeMs => long.MaxValue;

    public long LeadMs => 0;

    public void Resize(long room, int meanSize)
    {
        _cache.Resize(room);
        _meanSize = meanSize;
    }

    public void Get(ulong hash, int size)
    {
        _budget.Earn(1);
        if (_cache.Get(hash))
        {
            Hits++;
        }
        else
        {
            Put(hash, size);
        }
    }

    public void StartHour() => _placement.StartHour();

    public void Apply(HourPlan plan, long now) => _placement.Apply(plan, Share, 0, now);

    public CachedCopy Inspect(TrackedName name, long now) => new(_cache.Contains(name.Hash) ? long.MaxValue : 0, true);

    public bool TryLoad(TrackedName name, long now, bool urgent)
    {
        Put(name.Hash, name.Size);
        return true;
    }

    public void Hold(TrackedName name, bool held) => _cache.Hold(name.Hash, held);

    /// <summary>Tiny entries are rounded up, which bounds their number and so the shadow's memory.</summary>
    private void Put(ulong hash, int size) =>
        _cache.Put(hash, (int)Math.Clamp(Room / (MaxCrowding * _maxEntries), size > 0 ? size : _meanSize, int.MaxValue));
}

using CacheGrid.Engine.Policies.Eviction;
using CacheGrid.Engine.Policies.Experts;
using CacheGrid.Engine.Policies.Families;
using CacheGrid.Engine.Policies.Learned;

namespace CacheGrid.Engine.Policies.Dec;

/// <summary>What the cache would hold of the sampled names, had it always followed one expert.</summary>
internal sealed class Shadow(HashCache cache, Expert expert)
{
    /// <summary>About what its objects take besides their arrays.</summary>
    public const int ObjectBytes = 600;

    public HashCache Cache => cache;

    public GuardedExpert? Learner { get; } = expert as GuardedExpert;

    /// <summary>Returns the entry's size on a hit, and -1 on a miss.</summary>
    /// <param name="access">The get.</param>
    /// <param name="fill">Whether to store the entry on a miss, in place of a put that the real cache's hit has saved.</param>
    public int Get(in Access access, bool fill)
    {
        var slot = cache.Find(access.Hash);
        Learner?.OnGet(access, slot.Exists);
        if (slot.Exists)
        {
            cache.Use(slot, access.Weight);
            return cache.SizeOf(slot);
        }

        if (fill)
        {
            Insert(access);
        }

        return -1;
    }

    /// <param name="access">The put.</param>
    /// <param name="isFill">If so, a shadow that has the entry would not have been sent it.</param>
    public void Put(in Access access, bool isFill)
    {
        var slot = cache.Find(access.Hash);
        if (!slot.Exists)
        {
            Insert(access);
        }
        else if (access.Size > cache.Capacity)
        {
            Remove(access.Hash);
        }
        else if (!isFill)
        {
            cache.Rewrite(slot, access.Size);
            MakeRoom(0, slot.Handle);
        }
    }

    public void Remove(ulong hash)
    {
        if (cache.Find(hash) is { Exists: true } slot)
        {
            cache.Remove(slot);
            Learner?.OnRemove(hash, evicted: false);
        }
    }

    private void Insert(in Access access)
    {
        if (access.Size <= cache.Capacity)
        {
            MakeRoom(access.Size, 0);
            cache.Insert(access.Hash, access.Size, access.Weight, expert, new Family(access.Family));
            Learner?.OnInsert(access);
        }
    }

    private void MakeRoom(int size, uint pinned)
    {
        while (cache.Used + size > cache.Capacity)
        {
            var victim = cache.Evict(expert, pinned);
            Learner?.OnRemove(victim, evicted: true);
        }
    }
}

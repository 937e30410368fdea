namespace CacheGrid.Engine.Shares;

/// <summary>What one app may use and does use of a node's memory, in bytes. Requests read it without a lock.</summary>
internal sealed class AppShare
{
    private long _used;
    private long _permanent;

    public long Min { get; set; }

    /// <summary><see cref="long.MaxValue"/> if it has none.</summary>
    public long Max { get; set; } = long.MaxValue;

    /// <summary>What the allocator asked for, or -1 to share what the others leave.</summary>
    public long Requested { get; set; } = -1;

    /// <summary>Its share. Only a value that is larger than its own app's share can take from it.</summary>
    public long Guaranteed { get; set; }

    /// <summary>The part of its share that it has for a minimum, a target or permanent entries. Not even such a value takes it.</summary>
    public long Protected => Requested >= 0 ? Guaranteed : Math.Min(Least, Guaranteed);

    /// <summary>What its entries take that may not be evicted.</summary>
    public long Permanent => Volatile.Read(ref _permanent);

    /// <summary>What no split can take from it.</summary>
    public long Least => Math.Max(Min, Permanent);

    /// <summary>What it could grow to before it has to evict: its policy prepares for this size.</summary>
    public long Reach { get; set; }

    /// <summary>How far each shard's part of <see cref="Used"/> may lag, which spares them writing to one place at every put.</summary>
    public long Tolerance { get; set; }

    /// <summary>What its policy may spend on learning, however small its share.</summary>
    public long LearningFloor { get; set; }

    /// <summary>What it may have if it cannot give memory back: its share, or as much of its maximum as no other app is promised.</summary>
    public long PermanentLimit { get; set; }

    public long Used => Volatile.Read(ref _used);

    public long Excess => Used - Guaranteed;

    /// <summary>How many hits one more byte would bring, relative to other apps.</summary>
    public GainEstimate Gain { get; } = new();

    public void AddUsed(long bytes) => Interlocked.Add(ref _used, bytes);

    public void AddPermanent(long bytes) => Interlocked.Add(ref _permanent, bytes);
}

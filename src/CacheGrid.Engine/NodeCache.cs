using System.IO.Hashing;
using System.Numerics;
using System.Runtime.CompilerServices;
using CacheGrid.Engine.Apps;
using CacheGrid.Engine.Entries;
using CacheGrid.Engine.Memory;
using CacheGrid.Engine.Shares;
using CacheGrid.Engine.Storage;

namespace CacheGrid.Engine;

/// <summary>One node's entries, within a fixed amount of memory. Safe for any number of threads.</summary>
internal sealed class NodeCache : IAllocatedNode, IDisposable
{
    public const long MinMemoryBytes = 4 << 20;
    public const int MaxNameBytes = EntryLimits.MaxNameBytes;
    public const int MaxContentTypeBytes = EntryLimits.MaxContentTypeBytes;
    public const int MaxExtraBytes = EntryLimits.MaxExtraBytes;
    public const int MaxApps = AppRules.MaxApps;

    private const int LargestValueBytes = 64 << 20;

    // Smaller shards would lose too much to part-filled pages, and hold too few large entries to choose among.
    private const long MinShardBytes = 16 << 20;
    private const int ShardsPerCore = 4;

    private readonly TimeProvider _time;
    private readonly long _hashSeed;
    private readonly AppSet _apps;
    private readonly Upkeep _upkeep;
    private readonly Lock _upkeepGate = new();

    // Entries change partition only under this lock, so a walk that holds it misses none.
    private readonly Lock _configureGate = new();

    /// <param name="memoryBytes">At least <see cref="MinMemoryBytes"/>.</param>
    /// <param name="time">The clock that lifetimes follow.</param>
    /// <param name="seed">Keys the hash of names, so a server must pass a secret random number.</param>
    /// <param name="processors">Bounds the number of shards; by default the machine's. A simulator fixes it.</param>
    /// <exception cref="InsufficientMemoryException">The system will not promise that much memory.</exception>
    public NodeCache(long memoryBytes, TimeProvider time, int seed, int? processors = null)
    {
        ArgumentOutOfRangeException.ThrowIfLessThan(memoryBytes, MinMemoryBytes);
        MemoryBytes = memoryBytes;
        MaxValueBytes = MaxValueBytesFor(memoryBytes);
        _time = time;
        _hashSeed = new Random(seed).NextInt64();

        var usefulShards = (processors ?? Environment.ProcessorCount) * ShardsPerCore;
        var shards = Math.Clamp(Math.Min(memoryBytes / MinShardBytes, usefulShards), 1, 1 << EntryScan.ShardBits);
        Shards = new Shard[1 << BitOperations.Log2((ulong)shards)];
        Pool = new PagePool(memoryBytes, Shards.Length);
        Reservations = new Reservations(Pool, memoryBytes);
        Intake = new Intake(Pool, Shards, Reservations, time);
        var lender = new Lender<AppStore>(Pool, Reservations, Shards.Length);
        _apps = new AppSet(Shards, lender, memoryBytes, seed);
        _apps.Configure([]);
        _upkeep = new Upkeep(Pool, Shards, lender, Reservations, time);

        var (types, reclaimer) = (new ContentTypes(), new Reclaimer(Pool, Shards, lender, MaxValueBytes));
        for (var number = 0; number < Shards.Length; number++)
        {
            Shards[number] = new Shard(number, Pool, types, reclaimer, _hashSeed, _apps.Router);
        }
    }

    public long MemoryBytes { get; }

    /// <summary>What the apps' shares add up to at most: the memory less reservations and fixed costs.</summary>
    public long AllocatableBytes => Reservations.AllocatableBytes;

    public int MaxValueBytes { get; }

    public long Entries => Apps.Sum(app => app.Entries);

    public long UsedBytes => Apps.Sum(app => app.UsedBytes);

    public IReadOnlyList<CacheApp> Apps => _apps.Apps;

    IReadOnlyList<IAllocatedApp> IAllocatedNode.Apps => Apps;

    internal Shard[] Shards { get; }

    internal PagePool Pool { get; }

    internal Reservations Reservations { get; }

    internal Intake Intake { get; }

    /// <summary>
    /// Replaces the set of apps; one named <c>default</c> is added if it is missing. Entries move to the apps that
    /// their names now belong to before it returns, which takes a walk over the apps that lose some.
    /// </summary>
    public void Configure(IReadOnlyList<AppSettings> apps)
    {
        lock (_configureGate)
        {
            _apps.Configure(apps);
        }
    }

    public static int MaxValueBytesFor(long memoryBytes) => (int)Math.Min(LargestValueBytes, memoryBytes / 4);

    public CacheApp AppOf(ReadOnlySpan<byte> name) => (CacheApp)_apps.Router.AppOf(name);

    [MethodImpl(MethodImplOptions.AggressiveInlining)]
    public ulong HashOf(ReadOnlySpan<byte> name) => XxHash3.HashToUInt64(name, _hashSeed);

    public LockedEntry Open(ReadOnlySpan<byte> name) => Open(name, HashOf(name), _time.GetUtcNow().ToUnixTimeMilliseconds());

    /// <summary>For batches, which have hashed the name already and read the clock once.</summary>
    [MethodImpl(MethodImplOptions.AggressiveInlining)]
    public LockedEntry Open(ReadOnlySpan<byte> name, ulong hash, long now)
    {
        var shard = Shards[ShardOf(hash)];
        shard.Gate.Enter();
        if (shard.IsClosed)
        {
            Refuse(shard);
        }

        return new LockedEntry(shard, name, hash, now);
    }

    /// <summary>Starts loading these names' memory into the processor's cache, so that a batch waits for it once.</summary>
    /// <param name="hashes">From <see cref="HashOf"/>.</param>
    /// <param name="apps">From <see cref="AppOf"/>, one for each hash. If left out, the names are taken to be the default app's.</param>
    public void Prefetch(ReadOnlySpan<ulong> hashes, ReadOnlySpan<CacheApp> apps = default)
    {
        var partitions = default(PartitionBatch);
        var fallback = AppOf([]);
        for (var start = 0; start < hashes.Length; start += BatchPrefetch.MaxBatch)
        {
            var batch = hashes.Slice(start, Math.Min(BatchPrefetch.MaxBatch, hashes.Length - start));
            for (var index = 0; index < batch.Length; index++)
            {
                partitions[index] = (apps.IsEmpty ? fallback : apps[start + index]).Partitions[ShardOf(batch[index])];
            }

            BatchPrefetch.Run(batch, partitions, Pool);
        }
    }

    /// <summary>Takes bytes out of the memory for a learner's state, or gives them back if negative.</summary>
    /// <returns>False, with nothing taken, if all reservations would pass a quarter of the memory.</returns>
    public bool TryReserve(long bytes) => Reservations.TryReserve(bytes);

    /// <summary>Removes the entries that match, stale ones too, and returns how many. Requests go on meanwhile.</summary>
    public int RemoveWhere(EntryPredicate predicate)
    {
        lock (_configureGate)
        {
            var remover = new Remover(predicate);
            foreach (var partition in _apps.Apps.SelectMany(app => app.Partitions).OfType<Partition>())
            {
                BucketWalk.All(partition, ref remover);
            }

            return remover.Removed;
        }
    }

    /// <summary>
    /// Visits about <paramref name="count"/> unexpired entries, a whole bucket at a time. Start with cursor 0 and go on
    /// until 0 returns. Every entry that is there throughout, and stays in one app, is visited at least once.
    /// </summary>
    public ulong Scan(ulong cursor, int count, EntryVisitor visitor) =>
        EntryScan.Page(_apps.Apps, cursor, count, visitor, _time.GetUtcNow().ToUnixTimeMilliseconds());

    /// <summary>Returns once every entry that was open at the call has been closed.</summary>
    public void WaitForLocks()
    {
        foreach (var shard in Shards)
        {
            shard.Gate.Enter();
            shard.Gate.Exit();
        }
    }

    /// <summary>Does a round of <see cref="Upkeep"/>. Call it about ten times a second.</summary>
    public void Maintain()
    {
        lock (_upkeepGate)
        {
            _upkeep.Run(_apps.Apps);
        }
    }

    public void Dispose()
    {
        foreach (var shard in Shards)
        {
            shard.Gate.Enter();
            shard.IsClosed = true;
            shard.Gate.Exit();
        }

        Pool.Discard();
    }

    private static void Refuse(Shard closed)
    {
        closed.Gate.Exit();
        throw new ObjectDisposedException(nameof(NodeCache));
    }

    // The table uses the low half of a hash, and a site may choose the owner by the highest bits.
    private int ShardOf(ulong hash) => (int)(hash >> 40) & (Shards.Length - 1);

    private struct Remover(EntryPredicate predicate) : IRecordVisitor
    {
        public int Removed { get; private set; }

        public void Visit(Partition partition, uint key, uint handle)
        {
            var record = partition.Shard.RecordOf(handle);
            if (predicate(record.Name, record.Info))
            {
                partition.Remove(partition.Table.Locate(key, handle), partition.Shard.HashOf(handle), remember: false);
                Removed++;
            }
        }
    }

    [InlineArray(BatchPrefetch.MaxBatch)]
    private struct PartitionBatch
    {
        private Partition? _first;
    }
}

using System.IO.Hashing;
using System.Runtime.CompilerServices;
using CacheGrid.Engine.Memory;
using CacheGrid.Engine.Policies.Tables;
using CacheGrid.Engine.Threading;

namespace CacheGrid.Engine.Storage;

/// <summary>The names in one range of hashes, under one lock. Each app has a <see cref="Partition"/> of it.</summary>
internal sealed unsafe class Shard : ISlotMover, IEntryOwner
{
    private readonly long _hashSeed;
    private SpinGate _gate;

    public Shard(int number, PagePool pool, ContentTypes types, Reclaimer reclaimer, long hashSeed, AppRouter router)
    {
        Number = number;
        Pool = pool;
        Types = types;
        Reclaimer = reclaimer;
        _hashSeed = hashSeed;
        Router = router;
        Heap = new SlabHeap(pool, this);
        Chain = new ValueChain(pool, Heap);
    }

    public int Number { get; }

    public ref SpinGate Gate => ref _gate;

    public PagePool Pool { get; }

    public ContentTypes Types { get; }

    public Reclaimer Reclaimer { get; }

    public SlabHeap Heap { get; }

    public ValueChain Chain { get; }

    /// <summary>Scratch space for the evictions of all its partitions.</summary>
    public Sample Sample { get; } = new();

    public AppRouter Router { get; set; }

    /// <summary>Set while entries are moving to the apps that new prefixes give them.</summary>
    public AppRouter? FormerRouter { get; set; }

    /// <summary>The handle of the record being rewritten, which making room must not evict; otherwise 0.</summary>
    public uint Pinned { get; set; }

    /// <summary>
    /// A large value that has pages here but is not indexed yet. Other shards read it as a hint, and wait for it rather than
    /// evict another app.
    /// </summary>
    public (AppStore? App, int Bytes) Filling { get; set; }

    /// <summary>The pool's content is gone, so only the lock may be used.</summary>
    public bool IsClosed { get; set; }

    /// <summary>Counts its evictions and picks the shard that they compare themselves with.</summary>
    public (uint Evictions, int Peer) Rota;

    [MethodImpl(MethodImplOptions.AggressiveInlining)]
    public Record RecordOf(uint handle) => new(Pool.AddressOf(handle));

    public ulong HashOf(uint handle) => XxHash3.HashToUInt64(RecordOf(handle).Name, _hashSeed);

    [MethodImpl(MethodImplOptions.AggressiveInlining)]
    public Partition PartitionOf(AppStore app) => app.Partitions[Number] ??= new Partition(this, app);

    /// <summary>Takes the lock for a step of background work, or returns false without it if the cache has been disposed.</summary>
    public bool EnterForUpkeep()
    {
        _gate.EnterAfterOthers();
        var open = !IsClosed;
        if (!open)
        {
            _gate.Exit();
        }

        return open;
    }

    /// <summary>Brings a name's entry from the partition that the former prefixes gave it, if it is there.</summary>
    public Slot Adopt(ReadOnlySpan<byte> name, uint key, Partition home)
    {
        var former = FormerRouter!.AppOf(name).Partitions[Number];
        return former is not null && former != home && former.Find(name, key) is { Exists: true } slot
            ? former.MoveTo(home, slot, key)
            : default;
    }

    public void Moved(SlotKind kind, byte* from, byte* to)
    {
        if (kind == SlotKind.Piece)
        {
            Chain.PieceMoved(to);
            return;
        }

        var (old, handle, record) = (Pool.HandleOf(from), Pool.HandleOf(to), new Record(to));
        var key = (uint)HashOf(handle);
        var slot = Router.AppOf(record.Name).Partitions[Number]?.Table.Locate(key, old) ?? default;
        slot = slot.Exists ? slot : FormerRouter!.AppOf(record.Name).Partitions[Number]!.Table.Locate(key, old);
        slot.Handle = handle;
        Pinned = Pinned == old ? handle : Pinned;
        Chain.RecordMoved(record);
    }
}

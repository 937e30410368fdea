using System.Runtime.CompilerServices;
using CacheGrid.Engine.Entries;
using CacheGrid.Engine.Policies.Experts;
using CacheGrid.Engine.Policies.Tables;
using CacheGrid.Engine.Routing;
using CacheGrid.Engine.Storage;

namespace CacheGrid.Engine;

/// <summary>
/// One name, with its shard locked until <see cref="Dispose"/>. Never await, block or open another name meanwhile,
/// and pass it by reference.
/// </summary>
internal ref struct LockedEntry : IDisposable
{
    private readonly Partition _partition;
    private readonly ReadOnlySpan<byte> _name;
    private Slot _slot;
    private Record _record;
    private bool _unlocked;

    /// <summary>The shard is locked already.</summary>
    [MethodImpl(MethodImplOptions.AggressiveInlining)]
    internal LockedEntry(Shard shard, ReadOnlySpan<byte> name, ulong hash, long now)
    {
        _partition = shard.PartitionOf(shard.Router.AppOf(name));
        _name = name;
        Hash = hash;
        Now = now;
        _slot = _partition.Find(name, (uint)hash);
        if (!_slot.Exists && shard.FormerRouter is not null)
        {
            _slot = shard.Adopt(name, (uint)hash, _partition);
        }

        Load();
        if (IsStale && _record.DiesAt <= now)
        {
            _partition.Expire(_slot, hash);
            shard.Reclaimer.Settle(shard);
            _slot = default;
        }
    }

    /// <summary>Present and unexpired.</summary>
    public bool Exists { get; private set; }

    /// <summary>Whether the last put failed because the memory is held by entries that may not be evicted.</summary>
    public bool FoundNoRoom { get; private set; }

    /// <summary>Expired, but within its grace.</summary>
    public readonly bool IsStale => _slot.Exists && !Exists;

    /// <summary>Only if <see cref="Exists"/> or <see cref="IsStale"/>.</summary>
    public readonly EntryView Entry => _slot.Exists ? new(_partition, _record, _slot) : throw Absent();

    // Every app of a node is a CacheApp, and each get comes through here, so the cast is not checked.
    public readonly CacheApp App => Unsafe.As<CacheApp>(_partition.App);

    public ulong Hash { get; }

    /// <summary>Unix milliseconds.</summary>
    public long Now { get; }

    private readonly bool IsUnusedPrefetch
    {
        [MethodImpl(MethodImplOptions.AggressiveInlining)]
        get => Exists && (_record.Flags & EntryFlags.Prefetched) != 0;
    }

    /// <summary>Counts a hit or a miss, and teaches the policy.</summary>
    /// <param name="weight">From 0 to 1: what a hit here is worth to this request.</param>
    [MethodImpl(MethodImplOptions.AggressiveInlining)]
    public readonly void RecordGet(float weight = 1)
    {
        var partition = _partition;
        if (Exists)
        {
            partition.Counters.Hits++;
        }
        else
        {
            partition.Counters.Misses++;
            partition.MissWeights.Remember(Hash, weight, partition.EntryBytes);
        }

        partition.Ranking.NoteGet((uint)Hash);
        if (_slot.Exists && weight > 0)
        {
            partition.Ranking.Use(_slot, weight);
        }

        var app = App;
        if (app.Policy.Watches(Hash) || app.Observers.Length > 0 || app.TrafficOf(Hash) is not null || IsUnusedPrefetch)
        {
            Announce(weight);
        }
    }

    /// <summary>
    /// Whether the app's expert would keep this absent name beyond probation, if it were stored after the miss just
    /// recorded. True while there is free room. It changes nothing; see <see cref="PassOver"/>.
    /// </summary>
    public readonly bool WouldKeep(int valueBytes)
    {
        var (size, reclaimer) = (RoughSize(valueBytes), _partition.Shard.Reclaimer);
        if (valueBytes > reclaimer.MaxValueBytes || !reclaimer.Admits(App, size))
        {
            return false;
        }

        return _slot.Exists
            || reclaimer.HasFreeRoom(App, size)
            || _partition.Ranking.WouldKeep((uint)Hash, size, _partition.MissWeights.Of(Hash), App.Policy.Current);
    }

    /// <summary>How this absent name would fare if it were stored now. It changes nothing.</summary>
    public readonly Prospect ProspectOf(int valueBytes)
    {
        var wouldKeep = WouldKeep(valueBytes);
        var hasFreeRoom = wouldKeep && (_slot.Exists || _partition.Shard.Reclaimer.HasFreeRoom(App, RoughSize(valueBytes)));
        return new(hasFreeRoom, wouldKeep, _partition.Ranking.DemandFor((uint)Hash));
    }

    /// <summary>Sets the weight that the next store of this name starts with, in place of that of its miss.</summary>
    public readonly void Reweigh(float weight) => _partition.MissWeights.Remember(Hash, weight, _partition.EntryBytes);

    /// <summary>
    /// Tells the policy of a value that was not stored after its miss. Only stored names are otherwise remembered, so
    /// without this a name that <see cref="WouldKeep"/> refuses once is refused however often it is asked for.
    /// </summary>
    public readonly void PassOver(int valueBytes)
    {
        if (!_slot.Exists)
        {
            var weight = _partition.MissWeights.Of(Hash);
            _partition.Ranking.PassOver((uint)Hash, weight, _partition.HistoryNames);
            _partition.Account(0);
            App.Policy.OnPut(new Access(Hash, RoughSize(valueBytes), _name, default, weight), inserted: false);
        }
    }

    /// <summary>Stores or replaces the entry. The arguments must not point into the cache.</summary>
    /// <returns>False, with nothing changed, if a part is past its limit, the entry is too large, or <see cref="FoundNoRoom"/>.</returns>
    public bool Put(
        scoped ReadOnlySpan<byte> value,
        scoped in EntryInfo info,
        scoped ReadOnlySpan<byte> contentType = default,
        scoped ReadOnlySpan<byte> extra = default,
        PutPurpose purpose = PutPurpose.Write)
    {
        if (value.Length > _partition.Shard.Reclaimer.MaxValueBytes || _name.Length > NodeCache.MaxNameBytes
            || contentType.Length > NodeCache.MaxContentTypeBytes || extra.Length > NodeCache.MaxExtraBytes)
        {
            return false;
        }

        var size = new RecordWriter(_partition, _name, Hash, Now).Put(ref _slot, value, info, contentType, extra, purpose);
        FoundNoRoom = size == RecordWriter.NoRoom;
        Load();
        if (size > 0)
        {
            App.TrafficOf(Hash)?.OnPut(Hash, size, info.ExpiresAt, Now);
        }

        return size > 0;
    }

    /// <summary>Removes the entry, also a stale one.</summary>
    /// <returns>Whether it was present and unexpired.</returns>
    public bool Remove()
    {
        var existed = Exists;
        _partition.Ranking.NoteDelete((uint)Hash);
        if (_slot.Exists)
        {
            _partition.Remove(_slot, Hash, remember: true);
            _partition.Shard.Reclaimer.Settle(_partition.Shard);
            (_slot, Exists) = (default, false);
        }
        else
        {
            App.Policy.OnDelete(Hash, held: false);
        }

        App.TrafficOf(Hash)?.OnRemove(Hash, Now);
        return existed;
    }

    /// <summary>Gives a present or stale entry a new version or expiry, keeping its bytes.</summary>
    public void Update(scoped in EntryInfo info)
    {
        var expiryChanges = Entry.Info.ExpiresAt != info.ExpiresAt;
        new RecordWriter(_partition, _name, Hash, Now).Update(ref _slot, info);
        Load();
        if (expiryChanges)
        {
            App.TrafficOf(Hash)?.OnPut(Hash, _partition.SizeOf(_record), info.ExpiresAt, Now);
        }
    }

    /// <summary>Keeps the entry, if there is one, from eviction while any other can go; or ends that. A new value keeps the hold.</summary>
    public readonly void Hold(bool held)
    {
        if (_slot.Exists)
        {
            _partition.Ranking.Hold(_slot, held);
        }
    }

    /// <summary>
    /// Gives an entry that has just arrived the standing it had in another cache, by its <see cref="EntryView.Heat"/> there.
    /// </summary>
    public readonly void SetHeat(float heat)
    {
        if (_slot.Exists)
        {
            _partition.Ranking.SetHeat(_slot, heat);
        }
    }

    [MethodImpl(MethodImplOptions.AggressiveInlining)]
    public void Dispose()
    {
        if (!_unlocked)
        {
            _unlocked = true;
            _partition.Shard.Gate.Exit();
        }
    }

    private static InvalidOperationException Absent() => new("The name has no entry.");

    private readonly int RoughSize(int valueBytes) =>
        Record.HeaderBytes + _name.Length + Bucket.SlotBytes + Math.Clamp(valueBytes, 0, int.MaxValue / 2);

    [MethodImpl(MethodImplOptions.AggressiveInlining)]
    private void Load()
    {
        _record = _slot.Exists ? _partition.Shard.RecordOf(_slot.Handle) : default;
        Exists = _slot.Exists && _record.ExpiresAt is var expiresAt && (expiresAt == 0 || expiresAt > Now);
    }

    /// <summary>The part of a get that most gets skip.</summary>
    [MethodImpl(MethodImplOptions.NoInlining)]
    private readonly void Announce(float weight)
    {
        var size = Exists ? _partition.SizeOf(_record) : 0;
        if (IsUnusedPrefetch)
        {
            _record.SetFlags(_record.Flags & ~EntryFlags.Prefetched);
            _partition.Counters.PrefetchesUsed++;
        }

        if (App.Policy is var policy && weight > 0 && policy.Watches(Hash))
        {
            if (IsStale)
            {
                // The shadows know no lifetimes, and would count a hit.
                policy.OnDelete(Hash, held: false);
            }

            var marks = Exists ? _slot.Marks : default;
            var access = new Access(Hash, size, _name, Exists ? Entry.ContentType : default, weight)
            {
                Family = marks.Family,
                IsSpared = marks.IsSpared || marks.IsPermanent,
            };
            policy.OnGet(access, Exists);
        }

        foreach (var observer in App.Observers)
        {
            observer.OnGet(_name, Hash, Exists, size, Now);
        }

        App.TrafficOf(Hash)?.OnGet(Hash, Exists, size, Exists ? _record.ExpiresAt : 0, Now);
    }
}

using System.Runtime.CompilerServices;
using CacheGrid.Engine.Memory;
using CacheGrid.Engine.Policies.Experts;
using CacheGrid.Engine.Policies.Families;
using CacheGrid.Engine.Policies.Tables;

namespace CacheGrid.Engine.Policies.Eviction;

/// <summary>
/// Everything an eviction needs for one set of entries: their marks, the order of probation and the history.
/// A node's partitions, replays and shadows all use it. The expert is an argument, so it can change at no cost.
/// </summary>
internal sealed unsafe class Ranking(IBlockHeap heap, IEntryOwner owner, Sample sample)
{
    private const float HistoryDepth = 4;

    // With fewer, a tiny cache forgets a popular name between its requests, and keeps for good what it first held.
    private const float LeastHistory = 192;
    private const float Ln2 = 0.693f;
    private const int SamplesBeforeHeld = 16;
    private const int FitsProcessorCache = 4096;

    private UseClock _clock;
    private int _permanent;
    private int _handBucket;
    private int _handIndex;
    private (uint Bucket, uint Handle, Marks Marks) _planned;

    public EntryTable Table { get; } = new(heap, owner);

    public History History { get; } = new(heap);

    public ProbationQueue Probation { get; } = new(heap);

    public Sparing Sparing { get; } = new();

    /// <summary>The names to remember, where memory allows.</summary>
    public int WantedHistory => (int)Math.Clamp(Table.Count * HistoryDepth, LeastHistory, int.MaxValue / 2);

    public Moment Now => _clock.Now;

    /// <summary>How many stored names were found in the history: misses that more memory would have saved.</summary>
    public long Returns { get; private set; }

    public long Bytes => Table.Blocks.Bytes + History.Blocks.Bytes + Probation.Blocks.Bytes;

    /// <summary>On the managed heap.</summary>
    public long DirectoryBytes =>
        Table.Blocks.DirectoryBytes + History.Blocks.DirectoryBytes + Probation.Blocks.DirectoryBytes + Sparing.Bytes;

    /// <param name="entries">What the table holds when full.</param>
    /// <param name="capacity">What their sizes then add up to.</param>
    /// <param name="scale">The whole cache's entries for each one in the table.</param>
    public void Pace(float entries, float capacity, float scale)
    {
        entries = float.MaxNative(entries, Table.Count + 1);
        _clock.Pace(entries, scale);
        Sparing.Fit(float.MaxNative(capacity, 1), entries);
    }

    /// <summary>Tells of a get, whether it hit or not.</summary>
    [MethodImpl(MethodImplOptions.AggressiveInlining)]
    public void NoteGet(uint key)
    {
        if (Sparing.Watch is { } watch && watch.Follows(key))
        {
            watch.OnRead(key, Now);
        }
    }

    /// <summary>Tells that a client has deleted a name, whether it was present or not.</summary>
    public void NoteDelete(uint key) => Sparing.Watch?.OnDelete(key, Now);

    [MethodImpl(MethodImplOptions.AggressiveInlining)]
    public void Use(Slot slot, float weight) => _clock.Use(ref slot.Marks, weight);

    /// <summary>A new value for a name shows that it is current, but not that anyone reads it.</summary>
    public void Rewrite(Slot slot, uint key, int size)
    {
        _clock.Use(ref slot.Marks, 0);
        slot.Marks = Sparing.OnRewrite(key, slot.Marks, size, Now);
    }

    /// <summary>Spares a present entry as one of a family of claims. It must not be permanent.</summary>
    public void Claim(Slot slot, in Family family) => slot.Marks = Sparing.OnClaim(Unshield(slot.Marks), family);

    /// <summary>Keeps an entry from eviction while any other can go, or ends that. A claim or a permanent entry stays as it is.</summary>
    public void Hold(Slot slot, bool held)
    {
        var marks = held && slot.Marks.IsSpared && !Sparing.HasFloor(slot.Marks) ? Sparing.Release(slot.Marks) : slot.Marks;
        slot.Marks = marks.WithHold(held);
    }

    /// <summary>An entry whose heat shows that it is in use is no newcomer, so it needs no sparing either.</summary>
    public void SetHeat(Slot slot, float heat)
    {
        var marks = slot.Marks.WithHeat(heat, Now);
        slot.Marks = marks is { IsSpared: true, IsUnread: false } && !Sparing.HasFloor(marks) ? Sparing.Release(marks) : marks;
    }

    /// <summary>Rules out the eviction of an entry, or allows it again.</summary>
    public void SetPermanent(Slot slot, bool permanent)
    {
        var marks = Unshield(slot.Marks);
        slot.Marks = permanent ? marks.Permanent() : marks;
        _permanent += permanent ? 1 : 0;
    }

    /// <summary>Adds an absent name, on probation unless it is spared. The put stands for the get that missed.</summary>
    public Slot Insert(uint key, uint handle, int size, float weight, Expert expert, in Family family)
    {
        var returned = History.TryTake(key, out var summary);
        Returns += returned ? 1 : 0;
        var marks = returned ? _clock.Return(summary, weight) : _clock.First(weight);
        marks = Sparing.OnInsert(key, marks.WithSize(size).WithFamily(family.Number).Unread(), family, Now);
        if (marks.IsSpared)
        {
            return Table.Add(key, handle, marks);
        }

        // Entries leave probation unjudged only while there is room for all. The slack covers uneven sizes, where
        // one eviction makes room for several puts.
        var limit = ProbationLimit(expert);
        var slack = History.Capacity > 0 ? Table.Count / 128 : 0;
        for (var step = 0; step < 2 && Probation.Count > 0 && Probation.Count >= limit + slack; step++)
        {
            EndProbation();
        }

        if (limit > 0)
        {
            Probation.Enqueue(key);
        }

        return Table.Add(key, handle, marks.WithProbation(limit > 0));
    }

    /// <summary>Whether the expert would let an absent name out of probation, if it were stored now. Nothing is changed.</summary>
    public bool WouldKeep(uint key, int size, float weight, Expert expert)
    {
        if (Table.Count == 0)
        {
            return true;
        }

        var (clock, bucket, index) = (_clock, _handBucket, _handIndex);
        var marks = History.TryPeek(key, out var summary) ? clock.Return(summary, weight) : clock.First(weight);
        sample.Now = clock.Now;
        sample.Gather(Table, ref bucket, ref index, 0);
        sample.Suppose(marks.WithSize(size));
        return expert.WouldAdmit(sample);
    }

    /// <summary>About how often in a turn an absent name has been used of late, as far as the history remembers.</summary>
    public float DemandFor(uint key) =>
        History.TryPeek(key, out var summary) ? RoughLog.Exp2(Marks.Recall(summary, Now, 0).LogUses(Now)) * Now.UsesDecay * Ln2 : 0;

    /// <summary>Counts a use of an absent name in the history, as if it had been stored and evicted at once.</summary>
    public void PassOver(uint key, float weight, int historyNames)
    {
        var marks = History.TryTake(key, out var summary) ? _clock.Return(summary, weight) : _clock.First(weight);
        History.Approach(historyNames);
        History.Add(key, marks.Summary);
    }

    /// <summary>Picks the entry to evict; there is none if the table holds only permanent ones and the pinned handle.</summary>
    public Slot ChooseVictim(Expert expert, uint pinned = 0)
    {
        if (_planned.Handle != 0)
        {
            var slot = _planned.Handle == pinned ? default : Table.Locate(_planned.Bucket, _planned.Handle);
            _planned.Handle = 0;
            if (slot.Exists && slot.Marks == _planned.Marks)
            {
                return slot;
            }
        }

        sample.Now = Now;
        sample.Owner = owner;
        var limit = Math.Max(1, Math.Min(ProbationLimit(expert), Table.Count));
        var lap = 1 + (Table.Count / Sample.Size);
        Sparing.Review(Now);
        for (var attempt = 0; Table.Count > _permanent && attempt <= 2 * lap; attempt++)
        {
            var formerBucket = _handBucket;
            sample.Gather(Table, ref _handBucket, ref _handIndex, pinned);

            // A sample can be all shielded; then the oldest on probation has to stand, and in the end a held or spared entry.
            var newcomer = Sparing.SparedSize > 0 ? ReleaseSpared(expert) : default;
            if (newcomer.Exists && Sparing.IsSpent(newcomer.Marks))
            {
                return newcomer;
            }

            while (!newcomer.Exists && Probation.Count >= (attempt == 0 ? limit : 1))
            {
                newcomer = EndProbation();
                newcomer = newcomer.Exists && newcomer.Handle == pinned ? default : newcomer;
            }

            sample.Present(newcomer);
            PrefetchNext(formerBucket);
            if (!newcomer.Exists && attempt >= Math.Min(SamplesBeforeHeld, lap))
            {
                sample.IgnoreHolds();
            }

            var victim = expert.Choose(sample);
            if (victim >= 0)
            {
                return sample.SlotOf(victim);
            }
        }

        return default;
    }

    /// <summary>
    /// In a large table, picks the next victim now, so that its owner can fetch it from memory in the meantime.
    /// It is spared if it is used before then. Returns its handle, or 0.
    /// </summary>
    public uint PlanVictim(Expert expert, uint pinned)
    {
        if (Table.Count > FitsProcessorCache && _permanent < Table.Count / 2 && ChooseVictim(expert, pinned) is { Exists: true } slot)
        {
            _planned = ((uint)slot.Bucket.Number, slot.Handle, slot.Marks);
        }

        return _planned.Handle;
    }

    /// <summary>Removes an entry and remembers it, in a history that tends to <paramref name="historyNames"/>.</summary>
    public void Evict(Slot slot, uint key, int historyNames)
    {
        History.Approach(historyNames);
        History.Add(key, slot.Marks.Summary);
        Remove(slot);
    }

    /// <summary>Removes an entry without remembering it, and returns its marks with no shield.</summary>
    public Marks Remove(Slot slot)
    {
        var marks = Unshield(slot.Marks);
        Table.Remove(slot);
        return marks;
    }

    public bool CanTrim(int historyNames) => Probation.Count > 2L * Table.Count || History.Exceeds(historyNames);

    /// <summary>Gives back some of the memory that the remaining entries do not justify.</summary>
    public void Trim(int historyNames)
    {
        for (var step = 0; step < 8192 && Probation.Count > Table.Count; step++)
        {
            EndProbation();
        }

        for (var step = 0; step < 1024 && History.Exceeds(historyNames); step++)
        {
            History.Approach(historyNames);
        }
    }

    /// <summary>Ends the life of a ranking with no entries.</summary>
    public void Retire()
    {
        while (Bytes > 0)
        {
            Trim(0);
        }

        Table.Blocks.Retire();
        History.Blocks.Retire();
        Probation.Blocks.Retire();
    }

    /// <summary>Returns an entry that is no longer spared, unless it is still owed the probation that it skipped.</summary>
    private Slot ReleaseSpared(Expert expert)
    {
        var slot = Sparing.ReleaseOne(sample);
        if (!slot.Exists || slot.Marks.Age(Now) >= expert.Probation || Sparing.IsSpent(slot.Marks))
        {
            return slot;
        }

        slot.Marks = slot.Marks.WithProbation(true);
        Probation.Enqueue((uint)owner.HashOf(slot.Handle));
        return default;
    }

    private Marks Unshield(Marks marks)
    {
        if (marks.IsPermanent)
        {
            _permanent--;
            return marks.Unshielded().WithFamily(Family.FirstPut);
        }

        return marks.IsSpared ? Sparing.Release(marks) : marks.Unshielded();
    }

    private int ProbationLimit(Expert expert) =>
        expert.Probation == 0 ? 0 : Math.Max(1, float.ConvertToIntegerNative<int>((expert.Probation * (Table.Count + 1)) + 0.5f));

    /// <summary>Takes the oldest key off the queue, and returns its entry unless that has gone.</summary>
    private Slot EndProbation()
    {
        var key = Probation.Dequeue();
        Slot found = default;
        if (Table.Count > 0)
        {
            // Every match is released, as a namesake left behind could be on probation for ever.
            var bucket = Table.BucketOf(key);
            for (var index = bucket.IndexOf(Bucket.TagOf(key), 0); index >= 0; index = bucket.IndexOf(Bucket.TagOf(key), index + 1))
            {
                if (bucket.Marks[index].OnProbation)
                {
                    found = new Slot(bucket, index);
                    found.Marks = found.Marks.WithProbation(false);
                }
            }
        }

        return found;
    }

    /// <summary>The next eviction's buckets are known now, so they can be on their way.</summary>
    private void PrefetchNext(int formerBucket)
    {
        const int BucketLines = 6;
        if (Table.Count > FitsProcessorCache)
        {
            for (var number = Math.Max(_handBucket, formerBucket + 2) + 1; number <= _handBucket + 2; number++)
            {
                CacheLine.Prefetch(Table.Blocks.Peek(number), BucketLines);
            }

            if (Probation.Count > 0)
            {
                CacheLine.Prefetch(Table.BucketOf(Probation.Peek()).Block, BucketLines);
            }
        }
    }
}

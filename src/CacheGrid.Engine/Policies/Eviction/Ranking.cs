using System.Runtime.CompilerServices;
using CacheGrid.Engine.Memory;
using CacheGrid.Engine.Policies.Experts;
using CacheGrid.Engine.Policies.Tables;

namespace CacheGrid.Engine.Policies.Eviction;

/// <summary>
/// Everything an eviction needs for one set of entries: their marks, the order of probation and the history.
/// A node's partitions, replays and shadows all use it. The expert is an argument, so it can change at no cost.
/// </summary>
internal sealed unsafe class Ranking(IBlockHeap heap, IEntryOwner owner, Sample sample)
{
    /// <summary>Names remembered for each entry held, where memory allows.</summary>
    public const float HistoryDepth = 4;

    private const int SamplesBeforeHeld = 16;
    private const int FitsProcessorCache = 4096;

    private UseClock _clock;
    private int _handBucket;
    private int _handIndex;
    private (uint Bucket, uint Handle, Marks Marks) _planned;

    public EntryTable Table { get; } = new(heap, owner);

    public History History { get; } = new(heap);

    public ProbationQueue Probation { get; } = new(heap);

    public Moment Now => _clock.Now;

    /// <summary>How many stored names were found in the history: misses that more memory would have saved.</summary>
    public long Returns { get; private set; }

    public long Bytes => Table.Blocks.Bytes + History.Blocks.Bytes + Probation.Blocks.Bytes;

    public long DirectoryBytes => Table.Blocks.DirectoryBytes + History.Blocks.DirectoryBytes + Probation.Blocks.DirectoryBytes;

    /// <inheritdoc cref="UseClock.Pace"/>
    public void Pace(float entries, float scale) => _clock.Pace(float.MaxNative(entries, Table.Count + 1), scale);

    [MethodImpl(MethodImplOptions.AggressiveInlining)]
    public void Use(Slot slot, float weight) => _clock.Use(ref slot.Marks, weight);

    /// <summary>A new value for a name shows that it is current, but not that anyone reads it.</summary>
    public void Rewrite(Slot slot, int size)
    {
        _clock.Use(ref slot.Marks, 0);
        slot.Marks = slot.Marks.WithSize(size);
    }

    /// <summary>Adds an absent name, on probation. The put stands for the get that missed.</summary>
    public Slot Insert(uint key, uint handle, int size, float weight, Expert expert)
    {
        var returned = History.TryTake(key, out var summary);
        Returns += returned ? 1 : 0;
        var marks = returned ? _clock.Return(summary, weight) : _clock.First(weight);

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

        return Table.Add(key, handle, marks.WithSize(size).WithProbation(limit > 0));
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
        sample.Gather(Table, ref bucket, ref index, 0, default);
        sample.Suppose(marks.WithSize(size));
        return expert.WouldAdmit(sample);
    }

    /// <summary>Counts a use of an absent name in the history, as if it had been stored and evicted at once.</summary>
    public void PassOver(uint key, float weight, int historyNames)
    {
        var marks = History.TryTake(key, out var summary) ? _clock.Return(summary, weight) : _clock.First(weight);
        History.Approach(historyNames);
        History.Add(key, marks.Summary);
    }

    /// <summary>Picks the entry to evict; there is none if the table holds only the pinned handle.</summary>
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
        for (var attempt = 0; Table.Count > 0; attempt++)
        {
            // A sample can be all shielded; then the oldest on probation has to stand, and in the end a held entry.
            Slot newcomer = default;
            while (!newcomer.Exists && Probation.Count >= (attempt == 0 ? limit : 1))
            {
                newcomer = EndProbation();
                newcomer = newcomer.Exists && newcomer.Handle == pinned ? default : newcomer;
            }

            var formerBucket = _handBucket;
            sample.Gather(Table, ref _handBucket, ref _handIndex, pinned, newcomer);
            PrefetchNext(formerBucket);
            if (!newcomer.Exists && attempt >= Math.Min(SamplesBeforeHeld, 1 + (Table.Count / Sample.Size)))
            {
                sample.IgnoreHolds();
            }

            var victim = expert.Choose(sample);
            if (victim >= 0)
            {
                return sample.SlotOf(victim);
            }

            if (Table.Count == 1 && attempt > 0)
            {
                break;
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
        if (Table.Count > FitsProcessorCache && ChooseVictim(expert, pinned) is { Exists: true } slot)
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
        Table.Remove(slot);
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

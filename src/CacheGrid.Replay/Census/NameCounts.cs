using System.Numerics;
using System.Runtime.CompilerServices;

namespace CacheGrid.Replay.Census;

/// <param name="Key">Never 0, which marks a free slot.</param>
/// <param name="Size">The largest seen.</param>
internal record struct NameCount(ulong Key, uint Gets, uint Size);

/// <summary>
/// Gets per name in an open-addressed table of at most 64 MB. Counts are exact up to 3.1 million names. Past that the
/// rarest half is dropped whenever the table fills, which keeps the popular names that a static cache would hold, and
/// a HyperLogLog takes over counting the names.
/// </summary>
/// <remarks>
/// Random probes of a large table miss the processor's caches and push the policy under test out of them. So uses are
/// collected, ordered by the region of the table they fall in, and applied in one sweep.
/// </remarks>
internal sealed class NameCounts(int mostSlots = 1 << 22)
{
    private const int Regions = 512;

    private NameCount[] _slots = new NameCount[Math.Min(mostSlots, 1 << 13)];
    private NameCount[] _pending = [];
    private NameCount[] _byRegion = [];
    private int _pendingCount;
    private int _count;
    private bool _hasSizes;
    private HyperLogLog? _estimate;

    public bool IsApproximate => Settled()._estimate is not null;

    public long Distinct => Settled()._estimate?.Estimate() ?? _count;

    public void Add(ulong key, bool isCountedGet, long size)
    {
        var use = new NameCount(Math.Max(key, 1), isCountedGet ? 1u : 0, (uint)Math.Min(size, uint.MaxValue));
        _hasSizes |= size != 1;
        if (_pending.Length == 0)
        {
            Apply(use);
            return;
        }

        _pending[_pendingCount++] = use;
        if (_pendingCount == _pending.Length)
        {
            Settled();
        }
    }

    /// <summary>
    /// The names that were asked for, most gets per unit of size first. Sorts the table in place, so no more can be added.
    /// </summary>
    public ReadOnlyMemory<NameCount> Rank()
    {
        const uint FewGets = 16;
        var asked = MoveToFront(Settled()._slots, moreGetsThan: 0);

        // With one size, splitting off the rare names, which are most of them, is far quicker than sorting them.
        var unsorted = asked;
        for (var gets = 1u; gets <= FewGets && !_hasSizes; gets++)
        {
            unsorted = MoveToFront(_slots.AsSpan(0, unsorted), gets);
        }

        _slots.AsSpan(0, unsorted).Sort((a, b) => ((ulong)b.Gets * a.Size).CompareTo((ulong)a.Gets * b.Size));
        return _slots.AsMemory(0, asked);
    }

    [MethodImpl(MethodImplOptions.AggressiveOptimization)]
    private static int MoveToFront(Span<NameCount> slots, uint moreGetsThan)
    {
        var front = 0;
        for (var i = 0; i < slots.Length; i++)
        {
            if (slots[i].Gets > moreGetsThan)
            {
                (slots[front], slots[i]) = (slots[i], slots[front]);
                front++;
            }
        }

        return front;
    }

    /// <summary>Applies the pending uses, after a counting sort by region.</summary>
    [MethodImpl(MethodImplOptions.AggressiveOptimization)]
    private NameCounts Settled()
    {
        var shift = BitOperations.Log2((uint)_slots.Length / Regions);
        Span<int> starts = stackalloc int[Regions + 1];
        var pending = _pending.AsSpan(0, _pendingCount);
        foreach (var use in pending)
        {
            starts[(HomeOf(use.Key) >> shift) + 1]++;
        }

        for (var region = 1; region < Regions; region++)
        {
            starts[region] += starts[region - 1];
        }

        foreach (var use in pending)
        {
            _byRegion[starts[HomeOf(use.Key) >> shift]++] = use;
        }

        _pendingCount = 0;
        foreach (var use in _byRegion.AsSpan(0, pending.Length))
        {
            Apply(use);
        }

        return this;
    }

    [MethodImpl(MethodImplOptions.AggressiveInlining)]
    private void Apply(NameCount use)
    {
        ref var slot = ref SlotOf(use.Key);
        var isNew = slot.Key == 0;
        slot = new NameCount(use.Key, Math.Max(slot.Gets, slot.Gets + use.Gets), Math.Max(slot.Size, use.Size));
        if (isNew)
        {
            _estimate?.Add(use.Key);
            if (++_count > _slots.Length / 4 * 3)
            {
                MakeRoom();
            }
        }
    }

    private int HomeOf(ulong key) => (int)((key * 0x9E3779B97F4A7C15) >> 40) & (_slots.Length - 1);

    [MethodImpl(MethodImplOptions.AggressiveInlining)]
    private ref NameCount SlotOf(ulong key)
    {
        var slots = _slots;
        var index = HomeOf(key);
        while (slots[index].Key != key && slots[index].Key != 0)
        {
            index = (index + 1) & (slots.Length - 1);
        }

        return ref slots[index];
    }

    private void MakeRoom()
    {
        if (_slots.Length == mostSlots)
        {
            DropRarest();
            return;
        }

        // One step to the full size leaves no garbage, and the memory then does not depend on the trace's length.
        var old = _slots;
        _slots = GC.AllocateUninitializedArray<NameCount>(mostSlots);

        // Writing each page first costs one page fault; reading it first would cost two.
        Array.Clear(_slots);
        (_pending, _byRegion) = (new NameCount[mostSlots / 16], new NameCount[mostSlots / 16]);
        foreach (var slot in old.Where(slot => slot.Key != 0))
        {
            SlotOf(slot.Key) = slot;
        }
    }

    private void DropRarest()
    {
        _estimate ??= new HyperLogLog(_slots.Where(slot => slot.Key != 0).Select(slot => slot.Key));
        var sample = _slots.Where(slot => slot.Key != 0).Take(1001).Select(slot => slot.Gets).Order().ToList();
        var median = sample[sample.Count / 2];

        // Walking on from a free slot, each survivor can only move back towards its home, into a part already visited.
        var free = Array.FindIndex(_slots, slot => slot.Key == 0);
        _count = 0;
        for (var step = 1; step < _slots.Length; step++)
        {
            var index = (free + step) & (_slots.Length - 1);
            (var slot, _slots[index]) = (_slots[index], default);
            if (slot.Gets > median)
            {
                SlotOf(slot.Key) = slot;
                _count++;
            }
        }
    }
}

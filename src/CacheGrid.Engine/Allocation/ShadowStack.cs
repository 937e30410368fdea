namespace CacheGrid.Engine.Allocation;

/// <summary>
/// Shadow caches of every size up to a depth, for one name in 2^shift. A smaller LRU cache always holds a prefix of a
/// larger one, so one list in order of use stands for them all, and a get hits in those deeper than its item
/// (Mattson and others, 1970). An item that is deleted or expires leaves a hole, which the next arrival fills in place
/// of pushing everything down: the caches that held the item have room again, and the smaller ones do not.
/// The list is a plain array, since searching and shifting a few kilobytes with vector instructions beats a tree.
/// </summary>
internal sealed class ShadowStack(int depth, int shift)
{
    /// <summary>An item, its tag and its slot number.</summary>
    public const int BytesPerItem = 24 + 4 + 2;

    private const uint Hole = 0;

    // By position, the most recent first.
    private readonly uint[] _tags = new uint[depth];
    private readonly ushort[] _slots = new ushort[depth];
    private readonly Item[] _items = new Item[depth];
    private int _length;
    private int _pushesSinceSweep;
    private long _firstExpiry = long.MaxValue;
    private TrafficCounts _counts;

    public int Shift => shift;

    /// <summary>The size of the largest cache that it stands for.</summary>
    public long Reach => (long)depth << shift;

    public int Count { get; private set; }

    public long TotalSize { get; private set; }

    public bool IsFull => Count == depth;

    /// <summary>Whether every item stayed for its lifetime since <see cref="TakeCounts"/>, so that the counts are whole.</summary>
    public bool SawLifetimes { get; private set; } = true;

    /// <summary>Since <see cref="TakeCounts"/>.</summary>
    public TrafficCounts Counts => _counts;

    public TrafficCounts TakeCounts()
    {
        var counts = _counts;
        (_counts, SawLifetimes) = (default, true);
        return counts;
    }

    /// <param name="name">Which item.</param>
    /// <param name="now">Unix milliseconds.</param>
    /// <param name="refills">Whether a cache that missed would load the item. If not, it stays lost to that cache.</param>
    /// <param name="refreshes">Whether a hit moves the item to the front.</param>
    /// <returns>The smallest cache that hits and the item's size, or null if all miss.</returns>
    public (long Entries, int Size)? Get(SampledName name, long now, bool refills, bool refreshes)
    {
        var position = Find(name);
        if (position < 0)
        {
            return null;
        }

        ref var item = ref _items[_slots[position]];
        if (item.ExpiresAt <= now)
        {
            Vacate(position);
            return null;
        }

        if (now - item.Arrived >= TrafficCounts.Horizon)
        {
            Arrive(ref item, now);
        }
        else
        {
            _counts.CountRead(!item.WasRead, now - item.Arrived);
            item.WasRead = true;
        }

        var deepest = Math.Max(position, item.Deepest);
        item.Deepest = (ushort)(refills ? 0 : deepest);
        var size = item.Size;
        if (refreshes)
        {
            var moved = item;
            Vacate(position);
            Push(name.Tag, moved, now);
        }

        return (((long)deepest << shift) + 1, size);
    }

    /// <param name="name">Which item.</param>
    /// <param name="size">In the units of the app's share.</param>
    /// <param name="expiresAt">Unix milliseconds, or 0 for never.</param>
    /// <param name="now">Unix milliseconds.</param>
    /// <param name="isRefill">It answers a miss of the real cache, so it is no new item to a shadow that still has it.</param>
    public void Put(SampledName name, int size, long expiresAt, long now, bool isRefill)
    {
        var position = Find(name);
        var item = position < 0 ? default : _items[_slots[position]];
        (item.Size, item.Rarity, item.Deepest, item.ExpiresAt) = (size, name.Rarity, 0, expiresAt == 0 ? long.MaxValue : expiresAt);
        if (position < 0 || !isRefill)
        {
            Arrive(ref item, now);
        }

        if (position >= 0)
        {
            Vacate(position);
        }

        Push(name.Tag, item, now);
    }

    public void Remove(SampledName name)
    {
        if (Find(name) is >= 0 and var position)
        {
            Vacate(position);
        }
    }

    /// <summary>A stack of fewer names. Until this one overflows, that is exactly as if it had been there from the start.</summary>
    public ShadowStack Thinned(int newShift, long now)
    {
        var thinned = new ShadowStack(depth, newShift);
        for (var position = _length - 1; position >= 0; position--)
        {
            var item = _items[_slots[position]];
            if (_tags[position] != Hole && item.Rarity >= newShift)
            {
                item.Deepest >>= newShift - shift;
                thinned.Push(_tags[position], item, now);
            }
        }

        thinned._counts = default(TrafficCounts).Towards(_counts, 1.0 / (1 << (newShift - shift)));
        return thinned;
    }

    private int Find(SampledName name) => _tags.AsSpan(0, _length).IndexOf(name.Tag);

    private void Arrive(ref Item item, long now)
    {
        (item.Arrived, item.WasRead) = (now, false);
        _counts.CountItem(now, item.ExpiresAt);
    }

    private void Vacate(int position)
    {
        _tags[position] = Hole;
        Count--;
        TotalSize -= _items[_slots[position]].Size;
    }

    private void Push(uint tag, in Item item, long now)
    {
        // Late by at most a 32nd of the stack, which keeps the sweep's cost to 32 items a push.
        if (++_pushesSinceSweep > _length / 32 && now >= _firstExpiry)
        {
            Sweep(now);
        }

        var end = Count < _length ? _tags.AsSpan(0, _length).IndexOf(Hole) : _length;
        if (end == depth)
        {
            SawLifetimes &= now - _items[_slots[--end]].Arrived >= TrafficCounts.Horizon;
            Vacate(end);
        }
        else if (end == _length)
        {
            _slots[_length++] = (ushort)end;
        }

        var slot = _slots[end];
        _tags.AsSpan(0, end).CopyTo(_tags.AsSpan(1));
        _slots.AsSpan(0, end).CopyTo(_slots.AsSpan(1));
        (_tags[0], _slots[0], _items[slot]) = (tag, slot, item);
        Count++;
        TotalSize += item.Size;
        _firstExpiry = Math.Min(_firstExpiry, item.ExpiresAt);
    }

    private void Sweep(long now)
    {
        (_pushesSinceSweep, _firstExpiry) = (0, long.MaxValue);
        for (var position = 0; position < _length; position++)
        {
            var expiresAt = _tags[position] == Hole ? long.MaxValue : _items[_slots[position]].ExpiresAt;
            if (expiresAt <= now)
            {
                Vacate(position);
            }
            else
            {
                _firstExpiry = Math.Min(_firstExpiry, expiresAt);
            }
        }
    }

    private struct Item
    {
        public long ExpiresAt;
        public long Arrived;
        public int Size;

        /// <summary>The lowest position it has sunk to since it was stored: smaller caches have evicted it.</summary>
        public ushort Deepest;
        public byte Rarity;
        public bool WasRead;
    }
}

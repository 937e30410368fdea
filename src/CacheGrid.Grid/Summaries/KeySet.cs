namespace CacheGrid.Grid.Summaries;

/// <summary>
/// A growing set of <see cref="NameKey"/>s, for any number of threads. Most lie in a sorted array, at four bytes each, and the
/// latest in a hash set. With n keys it takes another name for one of its own n times in two billion. Unlike Bloom filters,
/// sets of any sizes can be joined at no loss, which a site must do with those of its children.
/// </summary>
internal sealed class KeySet
{
    private const int RecentKeyBytes = 16;

    private readonly Lock _gate = new();
    private uint[] _sorted = [];
    private HashSet<uint> _recent = [];

    public int Count => _sorted.Length + _recent.Count;

    public long Bytes => ((long)_sorted.Length * sizeof(uint)) + ((long)_recent.Capacity * RecentKeyBytes);

    /// <summary>A key with the put bit also stands for the one without.</summary>
    public bool Covers(uint key)
    {
        lock (_gate)
        {
            return Has(key);
        }
    }

    /// <returns>False if it was covered already.</returns>
    public bool Add(uint key)
    {
        lock (_gate)
        {
            var isNew = !Has(key) && _recent.Add(key);
            if (_recent.Count > 64 + (_sorted.Length / 32))
            {
                Settle();
            }

            return isNew;
        }
    }

    /// <returns>Those that were new, in their order.</returns>
    public uint[] AddAll(uint[] keys) => Array.FindAll(keys, Add);

    /// <summary>Rising. The caller must not change it.</summary>
    public uint[] ToArray()
    {
        lock (_gate)
        {
            Settle();
            return _sorted;
        }
    }

    private bool Has(uint key)
    {
        var place = Array.BinarySearch(_sorted, key);
        var put = key | NameKey.PutBit;
        return place >= 0 || (~place < _sorted.Length && _sorted[~place] == put) || _recent.Contains(key) || _recent.Contains(put);
    }

    private void Settle()
    {
        var recent = _recent.Order().ToArray();
        var merged = new uint[_sorted.Length + recent.Length];
        for (int old = 0, added = 0; old + added < merged.Length;)
        {
            var takesOld = added == recent.Length || (old < _sorted.Length && _sorted[old] < recent[added]);
            merged[old + added] = takesOld ? _sorted[old++] : recent[added++];
        }

        (_sorted, _recent) = (merged, []);
    }
}

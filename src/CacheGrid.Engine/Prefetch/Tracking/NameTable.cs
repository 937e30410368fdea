namespace CacheGrid.Engine.Prefetch.Tracking;

/// <summary>
/// The names that a planner knows, within a number of bytes. Once it is full, a newcomer may replace the least worthy of a few
/// random rows. Most are turned away, so a row outlasts a scan long enough to prove itself.
/// </summary>
/// <param name="memoryBytes">For the rows and their names together.</param>
/// <param name="rowBytes">What the owner keeps for each row, apart from the name.</param>
/// <param name="worth">About 1 for a name seen once, lately.</param>
/// <param name="forget">Clears what the owner knows of a row that is about to take another name.</param>
/// <param name="random">Picks the rows to compare.</param>
internal sealed class NameTable<TRow>(long memoryBytes, int rowBytes, Func<TRow, float> worth, Action<TRow> forget, Random random)
    where TRow : TrackedName, new()
{
    /// <summary>The row's own fields, its buffer's header, and its part of a half-empty dictionary and list.</summary>
    private const int IndexBytes = 144;

    private const int Samples = 8;
    private const double AdmittedShare = 0.25;

    private readonly Dictionary<ulong, TRow> _byHash = [];
    private readonly List<TRow> _rows = [];
    private long _usedBytes;

    public int Count => _rows.Count;

    /// <summary>No slot ever reaches this.</summary>
    public int MaxCount => (int)(memoryBytes / (rowBytes + IndexBytes));

    public TRow this[int slot] => _rows[slot];

    public TRow? Find(ulong hash) => _byHash.GetValueOrDefault(hash);

    /// <returns>Null if the name is new and was turned away.</returns>
    public TRow? FindOrAdd(ReadOnlySpan<byte> name, ulong hash)
    {
        if (_byHash.TryGetValue(hash, out var row))
        {
            return row;
        }

        row = _usedBytes + rowBytes + IndexBytes + name.Length + 8 <= memoryBytes ? Append() : Recycle(name.Length);
        if (row is not null)
        {
            _usedBytes += row.BufferFor(name.Length) - row.BufferBytes;
            row.Rename(name, hash);
            _byHash.Add(hash, row);
        }

        return row;
    }

    private TRow Append()
    {
        var row = new TRow { Slot = _rows.Count };
        _rows.Add(row);
        _usedBytes += rowBytes + IndexBytes;
        return row;
    }

    private TRow? Recycle(int nameLength)
    {
        var luck = random.NextDouble() / AdmittedShare;
        if (luck >= 1 || _rows.Count == 0)
        {
            return null;
        }

        TRow? victim = null;
        var lowest = float.MaxValue;
        for (var sample = 0; sample < Samples; sample++)
        {
            var row = _rows[random.Next(_rows.Count)];
            if (row.Pins == 0 && _usedBytes + row.BufferFor(nameLength) - row.BufferBytes <= memoryBytes && worth(row) < lowest)
            {
                (victim, lowest) = (row, worth(row));
            }
        }

        if (victim is null || luck * lowest >= 1)
        {
            return null;
        }

        forget(victim);
        _byHash.Remove(victim.Hash);
        return victim;
    }
}

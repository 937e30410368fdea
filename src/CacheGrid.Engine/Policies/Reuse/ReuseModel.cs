using CacheGrid.Engine.Policies.Tables;

namespace CacheGrid.Engine.Policies.Reuse;

/// <summary>
/// Learns how soon each kind of name comes back. It follows the sampled names whether or not they are cached, so
/// no policy can bias what it sees. One thread may teach it while any number read <see cref="LogWorth"/>.
/// </summary>
internal sealed class ReuseModel
{
    public const int FixedBytes = 3 * ReuseGrid.Cells * sizeof(float);
    public const int BytesPerEntry = (int)NamesPerEntry * BytesPerName;

    private const float NamesPerEntry = 8;
    private const int BytesPerName = sizeof(uint) + sizeof(ulong);
    private const int Ways = 8;
    private const float HalfLifeTurns = 64;
    private const float MinHalfLifeUses = 16384;

    private static readonly float[] Untaught = Guess();

    private float[] _reuses = [];
    private float[] _ends = [];
    private uint[] _keys = [];
    private Marks[] _marks = [];
    private UseClock _clock;
    private float _entries = 1;
    private int _sinceFit;
    private long _uses;

    /// <summary>By cell of the <see cref="ReuseGrid"/>: the logarithm of the hits that an entry can earn in a turn.</summary>
    public float[] LogWorth { get; private set; } = Untaught;

    public long Bytes => _keys.Length == 0 ? 0 : FixedBytes + ((long)_keys.Length * BytesPerName);

    /// <summary>Must come before the first use. See <see cref="UseClock.Pace"/>.</summary>
    public void Pace(float entries, float scale)
    {
        if (_keys.Length == 0)
        {
            (_reuses, _ends, LogWorth) = (new float[ReuseGrid.Cells], new float[ReuseGrid.Cells], [.. Untaught]);
        }

        _entries = entries;
        _clock.Pace(entries, scale);
        var wanted = ((int)(entries * NamesPerEntry / Ways) + Ways) * Ways;
        if (wanted > _keys.Length * 3 / 2 || wanted < _keys.Length * 2 / 3)
        {
            Resize(wanted);
        }
    }

    /// <summary>An unknown name that misses is not followed unless it is then stored.</summary>
    public void OnGet(uint key, float weight, bool hit, int family = 0)
    {
        if (WayOf(key |= 1) is var way && (hit || _keys[way] == key))
        {
            Use(way, key, weight, weight, family);
        }
    }

    /// <summary>A write of new data ends a wait without a reuse. A fill belongs to the get that missed.</summary>
    public void OnPut(uint key, float weight, bool isFill, int family)
    {
        if (WayOf(key |= 1) is var way && (!isFill || _keys[way] != key))
        {
            Use(way, key, weight, 0, family);
        }
    }

    private static float[] Guess()
    {
        var logWorth = new float[ReuseGrid.Cells];
        HazardFit.Run(new float[ReuseGrid.Cells], new float[ReuseGrid.Cells], logWorth);
        return logWorth;
    }

    private void Use(int way, uint key, float firstWeight, float weight, int family)
    {
        ref var marks = ref _marks[way];
        var cell = ReuseGrid.CellOf(marks, _clock.Now);
        if (_keys[way] != key)
        {
            _ends[cell] += _keys[way] == 0 ? 0 : 1;
            (_keys[way], marks) = (key, _clock.First(firstWeight).WithFamily(family));
        }
        else if (_clock.Use(ref marks, weight))
        {
            _ends[cell]++;
            _reuses[cell] += weight;
        }

        // Often at first, when each use still tells something new.
        if (++_sinceFit >= Math.Clamp(++_uses / 16, 128, Math.Max(2048, 2 * (int)_entries)))
        {
            Fit();
        }
    }

    /// <summary>The name's place, or else the one to give it: empty, or longest unused. Keys are odd, so 0 is empty.</summary>
    private int WayOf(uint key)
    {
        var first = (int)(((ulong)key * (uint)(_keys.Length / Ways)) >> 32) * Ways;
        var (oldest, oldestTicks, now) = (first, 0u, _clock.Now);
        for (var way = first; way < first + Ways; way++)
        {
            if (_keys[way] == key || _keys[way] == 0)
            {
                return way;
            }

            if (_marks[way].Ticks(now) > oldestTicks)
            {
                (oldest, oldestTicks) = (way, _marks[way].Ticks(now));
            }
        }

        return oldest;
    }

    private void Resize(int names)
    {
        var (keys, marks) = (_keys, _marks);
        (_keys, _marks) = (new uint[names], new Marks[names]);
        for (var old = 0; old < keys.Length; old++)
        {
            if (keys[old] != 0 && WayOf(keys[old]) is var way)
            {
                (_keys[way], _marks[way]) = (keys[old], marks[old]);
            }
        }
    }

    private void Fit()
    {
        Span<float> waits = stackalloc float[ReuseGrid.Cells];
        _ends.CopyTo(waits);
        for (var way = 0; way < _keys.Length; way++)
        {
            waits[ReuseGrid.CellOf(_marks[way], _clock.Now)] += _keys[way] == 0 ? 0 : 1;
        }

        HazardFit.Run(_reuses, waits, LogWorth);

        // The tiny addend keeps unused cells out of the denormal numbers, which are slow.
        var keep = MathF.Pow(0.5f, _sinceFit / Math.Max(HalfLifeTurns * _entries, MinHalfLifeUses));
        for (var cell = 0; cell < ReuseGrid.Cells; cell++)
        {
            _reuses[cell] = (_reuses[cell] * keep) + 1e-20f;
            _ends[cell] = (_ends[cell] * keep) + 1e-20f;
        }

        _sinceFit = 0;
    }
}

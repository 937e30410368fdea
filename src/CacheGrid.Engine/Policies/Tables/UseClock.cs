using System.Runtime.CompilerServices;

namespace CacheGrid.Engine.Policies.Tables;

/// <param name="Tick">The time, which wraps.</param>
/// <param name="UsesDecay">Halvings of an entry's uses in a turn.</param>
internal readonly record struct Moment(uint Tick, float UsesDecay);

/// <summary>
/// Time measured in turns: one turn is as many uses as the cache holds entries. So a shard, a shadow and the whole
/// cache keep the same time, and an expert's parameters suit caches of every size.
/// </summary>
/// <remarks>
/// Uses in quick succession are a burst. They hardly move the clock, so one very hot name cannot age all the others,
/// and after the first few they are not counted, which also spares most hits of hot names a write.
/// The clock wraps after 8,192 turns; an entry unused for that long then looks younger than it is for a while.
/// </remarks>
internal struct UseClock
{
    public const int TicksPerTurn = 256;
    public const float Tick = 1f / TicksPerTurn;

    /// <summary>In ticks.</summary>
    public const uint Burst = 4;

    private const int FractionBits = 32;
    private const float UsesHalfLife = 32;

    // A few dozen turns of a tiny cache are too few requests to tell names apart.
    private const float MinHalfLifeUses = 8192;

    private const int BurstSlowing = 64;

    private ulong _time;
    private ulong _step;
    private float _usesDecay;
    private uint _dither;

    public readonly Moment Now => new((uint)(_time >> FractionBits) & Marks.TickMask, _usesDecay);

    /// <param name="entries">What the table holds when full.</param>
    /// <param name="scale">The whole cache's entries for each one in the table.</param>
    public void Pace(float entries, float scale)
    {
        _step = (ulong)float.ConvertToIntegerNative<long>((float)TicksPerTurn * (1L << FractionBits) / entries);
        _usesDecay = float.MinNative(1 / UsesHalfLife, entries * scale / MinHalfLifeUses);
    }

    /// <summary>Records a use of an entry that has marks. Returns false if it is not counted.</summary>
    [MethodImpl(MethodImplOptions.AggressiveInlining)]
    public bool Use(ref Marks marks, float weight)
    {
        var inBurst = marks.Ticks(Now) < Burst;
        _time += inBurst ? _step / BurstSlowing : _step;
        if (inBurst && (marks.IsWellUsed || weight == 0))
        {
            return false;
        }

        marks = marks.Used(Now, weight, NextDither());
        return true;
    }

    /// <summary>Records the first use of a name.</summary>
    public Marks First(float weight)
    {
        _time += _step;
        return Marks.First(Now, weight, NextDither());
    }

    /// <summary>Records the use that brings an evicted name back.</summary>
    public Marks Return(uint summary, float weight)
    {
        _time += _step;
        return Marks.Recall(summary, Now, weight).Used(Now, weight, NextDither());
    }

    [MethodImpl(MethodImplOptions.AggressiveInlining)]
    private float NextDither()
    {
        _dither = (_dither * 1664525) + 1013904223;
        return (int)(_dither >> 16) * (1f / (1 << 16));
    }
}

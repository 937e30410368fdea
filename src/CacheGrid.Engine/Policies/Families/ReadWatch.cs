using System.Runtime.CompilerServices;
using CacheGrid.Engine.Policies.Reuse;
using CacheGrid.Engine.Policies.Tables;

namespace CacheGrid.Engine.Policies.Families;

/// <summary>
/// Follows a few names of each family, cached or not, and counts how long they wait to be read. A sample by hash would
/// miss a rare family, so each has a quota.
/// </summary>
internal sealed class ReadWatch
{
    public const int Bytes = 100 + (Size * 28);

    private const int Size = 256;
    private const int Quota = 32;
    private const uint MaxTicks = 256 * UseClock.TicksPerTurn;

    // A family that fills its quota loses one name in this many at each review, whatever its age, which biases nothing.
    private const int Turnover = 16;

    private readonly uint[] _keys = new uint[Size];
    private readonly Wait[] _waits = new Wait[Size];
    private int _reviews;

    [MethodImpl(MethodImplOptions.AggressiveInlining)]
    public bool Follows(uint key) => _keys[key % Size] == key;

    /// <summary>A name has been stored.</summary>
    public void Follow(uint key, FamilyState family, in Moment now)
    {
        var (place, counts) = (key % Size, family.Waits(unread: true));
        if (_keys[place] == key)
        {
            End(place, read: false, now);
        }

        if (_waits[place].Family is null && counts.Followed < Quota)
        {
            Begin(key, family, counts, now);
        }
    }

    /// <summary>Only if it <see cref="Follows"/> the name.</summary>
    public void OnRead(uint key, in Moment now)
    {
        var place = key % Size;
        if (_waits[place] is not { Family: { } family } wait || (wait.Counts == family.LaterWaits && wait.Ticks(now) < UseClock.Burst))
        {
            return;
        }

        End(place, read: true, now);
        if (family.Waits(unread: false) is { Followed: < Quota } later)
        {
            Begin(key, family, later, now);
        }
    }

    /// <summary>A new value starts the wait again.</summary>
    public void OnRewrite(uint key, in Moment now)
    {
        if (Follows(key) && _waits[key % Size] is { Family: { } family } wait && wait.Ticks(now) >= UseClock.Burst)
        {
            End(key % Size, read: false, now);
            Begin(key, family, wait.Counts, now);
        }
    }

    /// <summary>Whoever deletes a name counted on it until then, so that is a read.</summary>
    public void OnDelete(uint key, in Moment now)
    {
        if (Follows(key))
        {
            End(key % Size, read: true, now);
        }
    }

    /// <summary>Tells each family of its names that still wait, and makes room for newer ones.</summary>
    public void Review(in Moment now)
    {
        _reviews = (_reviews + 1) % Turnover;
        for (var place = 0u; place < Size; place++)
        {
            if (_waits[place] is not { Family: not null } wait)
            {
                continue;
            }

            if (wait.Ticks(now) > MaxTicks || (place % Turnover == _reviews && wait.Counts.Followed >= Quota - 1))
            {
                End(place, read: false, now);
            }
            else
            {
                wait.Counts.StillWaits(ReuseGrid.BinOf(wait.Ticks(now)));
            }
        }
    }

    /// <summary>The family's number has passed to another.</summary>
    public void Forget(FamilyState family)
    {
        for (var place = 0; place < Size; place++)
        {
            if (_waits[place].Family == family)
            {
                (_keys[place], _waits[place]) = (0, default);
            }
        }
    }

    private void Begin(uint key, FamilyState family, WaitCounts counts, in Moment now)
    {
        (_keys[key % Size], _waits[key % Size]) = (key, new Wait(family, counts, now.Tick));
        counts.Followed++;
    }

    private void End(uint place, bool read, in Moment now)
    {
        if (_waits[place] is { Family: not null } wait)
        {
            wait.Counts.End(ReuseGrid.BinOf(wait.Ticks(now)), read);
            wait.Counts.Followed--;
            (_keys[place], _waits[place]) = (0, default);
        }
    }

    private readonly record struct Wait(FamilyState? Family, WaitCounts Counts, uint Since)
    {
        public uint Ticks(in Moment now) => (now.Tick - Since) & Marks.TickMask;
    }
}

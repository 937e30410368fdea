using System.Numerics;
using CacheGrid.Engine.Threading;

namespace CacheGrid.Engine.Policies.Families;

/// <summary>
/// Sorts an app's new entries into a fixed number of families, by the shape of the name, the lifetime, the size and
/// the <see cref="Arrival"/>. Safe for any number of threads.
/// </summary>
/// <remarks>
/// The commonest signatures of each arrival have a number each, and all the others share the first of its range. Those
/// others are counted in a small sketch, and one takes a number over when it is clearly more common than its holder.
/// Counts stop at 255, so steady traffic writes nothing here.
/// </remarks>
internal sealed class FamilyTable
{
    /// <summary>About what it takes with its arrays.</summary>
    public const int Bytes = 512;

    private const int SketchSize = 256;
    private const int LeastSightings = 4;

    // A class of lifetime spans a factor of 4, and one of size a factor of 16.
    private const int OctavesPerLifetimeClass = 2;
    private const int OctavesPerSizeClass = 4;

    private readonly uint[] _signatures = new uint[Family.Count];
    private readonly byte[] _counts = new byte[Family.Count];
    private readonly byte[] _sketch = new byte[SketchSize];
    private SpinGate _gate;
    private int _strangers;

    /// <param name="name">Empty in a replay that has only hashes.</param>
    /// <param name="lifetime">In milliseconds, or 0 for none.</param>
    /// <param name="size">Of the entry.</param>
    /// <param name="arrival">How it was written.</param>
    public Family Classify(ReadOnlySpan<byte> name, long lifetime, int size, Arrival arrival)
    {
        var lifetimeClass = lifetime <= 0 ? 0 : 1 + (BitOperations.Log2((ulong)lifetime) / OctavesPerLifetimeClass);
        var sizeClass = BitOperations.Log2((uint)size) / OctavesPerSizeClass;
        var signature = ((NameShape.Of(name) + (uint)((lifetimeClass << 8) | (sizeClass << 2) | (int)arrival)) * 0x9E3779B1) | 1;
        var (shared, end) = arrival switch
        {
            Arrival.Fill => (0, Family.FirstPut),
            Arrival.Put => (Family.FirstPut, Family.FirstClaim),
            _ => (Family.FirstClaim, Family.Count),
        };

        // A fill with a lifetime may be a session that its app looked for first.
        var mayBeSpared = arrival != Arrival.Fill || lifetime > 0;
        for (var number = shared + 1; number < end; number++)
        {
            if (_signatures[number] == signature)
            {
                if (_counts[number] < byte.MaxValue)
                {
                    _counts[number]++;
                }

                return new Family(number, signature, mayBeSpared);
            }
        }

        return TryPromote(signature, shared + 1, end) is >= 0 and var own
            ? new Family(own, signature, mayBeSpared)
            : new Family(shared, 0, mayBeSpared);
    }

    /// <summary>Counts a signature that has no number. Returns the number that it has won, or -1.</summary>
    private int TryPromote(uint signature, int first, int end)
    {
        if (!_gate.TryEnter())
        {
            return -1;
        }

        var weakest = first;
        for (var number = first; number < end; number++)
        {
            weakest = _counts[number] < _counts[weakest] ? number : weakest;
        }

        ref var sightings = ref _sketch[signature >> 24];
        sightings = (byte)Math.Min(sightings + 1, byte.MaxValue);
        var wins = _signatures[weakest] == 0 || sightings >= (2 * _counts[weakest]) + LeastSightings;
        if (wins)
        {
            (_signatures[weakest], _counts[weakest]) = (signature, sightings);
            sightings = 0;
        }

        if (++_strangers == SketchSize)
        {
            _strangers = 0;
            Halve(_sketch);
            Halve(_counts);
        }

        _gate.Exit();
        return wins ? weakest : -1;
    }

    private static void Halve(byte[] counts)
    {
        for (var index = 0; index < counts.Length; index++)
        {
            counts[index] /= 2;
        }
    }
}

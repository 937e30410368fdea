using System.Numerics;

namespace CacheGrid.Replay.Policies.Baselines;

/// <summary>
/// A count-min sketch with four counters per name and 16 per cached entry. Counters stop at 15, and all are halved after
/// ten uses per entry, so old popularity fades.
/// </summary>
internal sealed class FrequencySketch(int entries)
{
    private const int Rows = 4;
    private const int MostUses = 15;

    private readonly byte[] _counters = new byte[16L * BitOperations.RoundUpToPowerOf2((uint)entries)];
    private long _additions;

    public int Entries => entries;

    public int Estimate(ulong hash)
    {
        var least = MostUses;
        for (var row = 0; row < Rows; row++)
        {
            least = Math.Min(least, Counter(hash, row));
        }

        return least;
    }

    public void Add(ulong hash)
    {
        var added = false;
        for (var row = 0; row < Rows; row++)
        {
            if (Counter(hash, row) < MostUses)
            {
                Counter(hash, row)++;
                added = true;
            }
        }

        if (added && ++_additions >= 10L * entries)
        {
            _additions /= 2;
            foreach (ref var counter in _counters.AsSpan())
            {
                counter /= 2;
            }
        }
    }

    private ref byte Counter(ulong hash, int row) =>
        ref _counters[((uint)hash + ((uint)row * ((uint)(hash >> 32) | 1))) & (_counters.Length - 1)];
}

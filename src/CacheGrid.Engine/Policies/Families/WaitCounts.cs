using static CacheGrid.Engine.Policies.Reuse.ReuseGrid;

namespace CacheGrid.Engine.Policies.Families;

/// <summary>How long some names waited to be read, by bin of age, and from that how long such a name is worth its room.</summary>
internal sealed class WaitCounts
{
    public const int Bytes = 100 + (3 * AgeBins * sizeof(float));

    private const int HalveAtWaits = 512;
    private const int LeastForNever = 8;

    // Two bins are a factor of 2, for the read that comes later than any so far.
    private const int MarginBins = 2;

    // An age is known once this many names have passed it unread.
    private const float Witnesses = 2;

    private readonly float[] _reads = new float[AgeBins];
    private readonly float[] _ends = new float[AgeBins];
    private readonly float[] _waiting = new float[AgeBins];
    private int _waits;

    /// <summary>How many of its names are being followed.</summary>
    public int Followed { get; set; }

    /// <summary>Whether enough names have been followed, and not one was read.</summary>
    public bool AreNeverRead => _waits + Followed >= LeastForNever && !_reads.AsSpan().ContainsAnyExcept(0);

    /// <summary>A wait has ended, by a read or because the name was written again or is no longer followed.</summary>
    public void End(int bin, bool read)
    {
        _ends[bin]++;
        _reads[bin] += read ? 1 : 0;
        if (++_waits == HalveAtWaits)
        {
            _waits /= 2;
            for (var index = 0; index < AgeBins; index++)
            {
                (_ends[index], _reads[index]) = (_ends[index] / 2, _reads[index] / 2);
            }
        }
    }

    /// <summary>Counts a name that still waits, for the next <see cref="Horizon"/> only.</summary>
    public void StillWaits(int bin) => _waiting[bin]++;

    /// <summary>The age, in turns, up to which sparing a name earns most over its rent.</summary>
    /// <param name="rent">The hits that its room would otherwise earn in a turn.</param>
    /// <param name="trust">The age to grant while nothing speaks against it.</param>
    /// <param name="limit">Reads later than this do not count, as there is no room to wait for them.</param>
    public float Horizon(float rent, float trust, float limit)
    {
        Span<float> reached = stackalloc float[AgeBins + 1];
        var known = 0f;
        for (var bin = AgeBins - 1; bin >= 0; bin--)
        {
            reached[bin] = reached[bin + 1] + _ends[bin] + _waiting[bin];
            known = known == 0 && reached[bin] >= Witnesses ? AgeOf(bin + 1) : known;
        }

        var (unread, gain, horizon) = (1.0, 0.0, 0f);
        for (var bin = 0; bin < AgeBins && reached[bin] > 0 && AgeOf(bin) < limit; bin++)
        {
            // The gain is counted from the best horizon so far.
            var share = _reads[bin] / reached[bin];
            gain += unread * (share - (rent * (AgeOf(bin + 1) - AgeOf(bin)) * (1 - (share / 2))));
            unread *= 1 - share;
            if (gain > 0)
            {
                (gain, horizon) = (0, AgeOf(bin + 1 + MarginBins));
            }
        }

        Array.Clear(_waiting);
        return known < trust ? Math.Max(horizon, trust) : horizon;
    }
}

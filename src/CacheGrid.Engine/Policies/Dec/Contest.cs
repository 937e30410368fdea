using CacheGrid.Engine.Memory;
using CacheGrid.Engine.Policies.Eviction;
using CacheGrid.Engine.Policies.Experts;
using CacheGrid.Engine.Policies.Tables;

namespace CacheGrid.Engine.Policies.Dec;

/// <summary>Runs a shadow for each expert of a pool on the sampled names, and scores them on a dartboard. For one thread.</summary>
internal sealed class Contest
{
    // The first guess must be corrected quickly. Later, an expert that has lost all its weight regains the lead when it is
    // about 700 hits ahead. Any sooner, and the cache chases phases that are over before it has changed its entries.
    private const float FirstRate = 0.12f;
    private const float LastingRate = 0.022f;
    private const float GetsToHalfway = 10_000;

    // Of the followed expert's misses. A switch costs hits, so experts that tie must not take turns.
    private const float Forgiven = 0.006f;
    private const float Mixing = 1e-6f;
    private const float NearlyFull = 0.75f;
    private const int SimilarSizes = 8;
    private const int RoundGets = 8;

    private readonly PinnedHeap _heap = new();
    private readonly Dartboard _dartboard;
    private readonly float[] _losses;
    private readonly bool _countsBytes;
    private float _meanSize = 1;
    private long _allGets;
    private int _gets;
    private int _opener;
    private int _smallest = int.MaxValue;
    private int _largest;
    private int _fillsOverWrites;

    /// <param name="experts">The pool.</param>
    /// <param name="dartboard">Of the pool.</param>
    /// <param name="opener">The expert to open with if the app fills its misses, or -1.</param>
    /// <param name="countsBytes">Whether a hit is worth its size.</param>
    public Contest(IEnumerable<Expert> experts, Dartboard dartboard, int opener, bool countsBytes)
    {
        var sample = new Sample();
        Shadows = [.. experts.Select(expert => new Shadow(new HashCache(_heap, sample), expert))];
        _dartboard = dartboard;
        _opener = opener;
        _countsBytes = countsBytes;
        _losses = new float[Shadows.Length];
    }

    public Shadow[] Shadows { get; }

    public long Bytes
    {
        get
        {
            var bytes = _heap.Bytes;
            foreach (var shadow in Shadows)
            {
                bytes += Shadow.ObjectBytes + shadow.Cache.Bytes + (shadow.Learner?.StateBytes ?? 0);
            }

            return bytes;
        }
    }

    /// <param name="capacity">Of each shadow.</param>
    /// <param name="meanSize">Of the entries.</param>
    /// <param name="scale">The whole cache's entries for each one in a shadow.</param>
    public void Resize(long capacity, float meanSize, float scale)
    {
        _meanSize = meanSize;
        foreach (var shadow in Shadows)
        {
            (shadow.Cache.Capacity, shadow.Cache.Scale) = (capacity, scale);
        }
    }

    /// <summary>
    /// Until the cache first fills, all experts tie. An expert that keeps what it has is the safer first guess: if it
    /// is wrong the others hit at once, whereas a loop shows only after a whole lap has been lost. That holds only
    /// for entries that were asked for, not for a stream of writes, and only where size is no better guide.
    /// A few spared entries among the fills say nothing of either.
    /// </summary>
    public void OnPut(in Access access, bool isFill)
    {
        foreach (var shadow in Shadows)
        {
            shadow.Put(access, isFill);
        }

        if (_opener >= 0 && !(access.IsSpared && _fillsOverWrites > 0))
        {
            _fillsOverWrites = Math.Clamp(_fillsOverWrites + (isFill ? 1 : -1), -ushort.MaxValue, ushort.MaxValue);
            (_smallest, _largest) = (Math.Min(_smallest, access.Size), Math.Max(_largest, access.Size));
            if (Shadows[0].Cache.Used >= Shadows[0].Cache.Capacity * NearlyFull)
            {
                if (_fillsOverWrites > 0 && (_countsBytes || _largest <= (long)_smallest * SimilarSizes))
                {
                    _dartboard.Favour(_opener);
                }

                _opener = -1;
            }
        }
    }

    /// <summary>Returns a bit for each shadow that hit. See <see cref="Shadow.Get"/>.</summary>
    public ulong OnGet(in Access access, bool fill)
    {
        // A gain for the shadows that hit equals a loss for the others, and only they know the size for certain.
        var rate = float.Lerp(LastingRate, FirstRate, GetsToHalfway / (GetsToHalfway + _allGets++));
        var step = access.IsSpared ? 0 : access.Weight * rate;
        var hits = 0ul;
        for (var expert = 0; expert < Shadows.Length; expert++)
        {
            if (Shadows[expert].Get(access, fill) is >= 0 and var size)
            {
                hits |= 1ul << expert;
                _losses[expert] -= _countsBytes ? step * size / _meanSize : step;
            }
        }

        if (((hits >> _dartboard.Followed) & 1) == 0)
        {
            _losses[_dartboard.Followed] -= step * Forgiven;
        }

        if (++_gets == RoundGets)
        {
            _dartboard.Update(_losses, Mixing * RoundGets);
            Array.Clear(_losses);
            _gets = 0;
        }

        return hits;
    }
}

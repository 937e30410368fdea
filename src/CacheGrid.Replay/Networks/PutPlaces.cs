using CacheGrid.Replay.Setup;

namespace CacheGrid.Replay.Networks;

/// <summary>Where in a tree each name was last put, which a running parent knows from its children's summaries.</summary>
internal sealed class PutPlaces(Topology topology)
{
    private const int FirstSweep = 1 << 16;

    private readonly Dictionary<ulong, int> _writers = [];
    private int _sweepAt = FirstSweep;

    /// <param name="hash">Of the name that was written.</param>
    /// <param name="site">Where its value is now; below 0 if nowhere.</param>
    /// <param name="holds">Whether a site still has a name. Those that it has lost are forgotten from time to time.</param>
    public void Note(ulong hash, int site, Func<int, ulong, bool> holds)
    {
        if (site < 0 || topology.Sites[site].Parent is null)
        {
            _writers.Remove(hash);
            return;
        }

        _writers[hash] = site;
        if (_writers.Count >= _sweepAt)
        {
            foreach (var lost in _writers.Where(put => !holds(put.Value, put.Key)))
            {
                _writers.Remove(lost.Key);
            }

            _sweepAt = Math.Max(FirstSweep, 2 * _writers.Count);
        }
    }

    /// <summary>The child of this site at or below which the name was put, if any.</summary>
    public int? ChildTowards(ulong hash, int site)
    {
        if (!_writers.TryGetValue(hash, out var child))
        {
            return null;
        }

        while (topology.Sites[child].Parent is { } parent)
        {
            if (parent.Cache == site)
            {
                return child;
            }

            child = parent.Cache;
        }

        return null;
    }
}

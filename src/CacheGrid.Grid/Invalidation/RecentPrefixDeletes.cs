using CacheGrid.Node.Store;
using CacheGrid.Platform;

namespace CacheGrid.Grid.Invalidation;

/// <summary>
/// This site's prefix deletes of the last half minute. Other sites hear of one before its pass over the store has ended,
/// and must not be handed in the meantime the very entries that they have just dropped.
/// </summary>
internal sealed class RecentPrefixDeletes(TimeProvider time)
{
    private const int MaxKept = 256;

    private static readonly TimeSpan LongestPass = TimeSpan.FromSeconds(30);

    private readonly Lock _gate = new();
    private volatile Delete[] _deletes = [];

    public void Add(byte[] prefix, long version)
    {
        lock (_gate)
        {
            var kept = _deletes.Where(delete => !delete.Until.HasPassed).ToList();
            if (kept.Count == MaxKept)
            {
                // The two oldest become one that covers both.
                var prefixOfBoth = LogSource.Widen(kept[0].Prefix, kept[1].Prefix);
                kept[1] = new Delete(prefixOfBoth, Math.Max(kept[0].Version, kept[1].Version), kept[1].Until);
                kept.RemoveAt(0);
            }

            _deletes = [.. kept, new Delete(prefix, version, time.After(LongestPass))];
        }
    }

    public void Correct(VersionShift shift)
    {
        lock (_gate)
        {
            _deletes = [.. _deletes.Select(delete => delete with { Version = shift.Apply(delete.Version) })];
        }
    }

    /// <summary>Whether an entry is still waiting for one of them to remove it.</summary>
    public bool Condemns(ReadOnlySpan<byte> name, long version)
    {
        foreach (var delete in _deletes)
        {
            if (version <= delete.Version && name.StartsWith(delete.Prefix) && !delete.Until.HasPassed)
            {
                return true;
            }
        }

        return false;
    }

    private sealed record Delete(byte[] Prefix, long Version, Deadline Until);
}

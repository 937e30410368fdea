namespace CacheGrid.Node.Store;

/// <summary>The latest prefix deletes that this node has done its part of, so that a repeated one leaves newer entries alone.</summary>
internal sealed class SweptPrefixes
{
    public const int Remembered = 1024;

    private readonly Lock _gate = new();
    private readonly Queue<Sweep> _done = new();
    private long _forgottenUpTo;

    public bool Contains(Sweep sweep)
    {
        lock (_gate)
        {
            return _done.Contains(sweep);
        }
    }

    /// <summary>Whether a delete of this version may have been done and forgotten.</summary>
    public bool MayHaveForgotten(long version) => version <= Volatile.Read(ref _forgottenUpTo);

    public void Add(Sweep sweep)
    {
        lock (_gate)
        {
            _done.Enqueue(sweep);
            if (_done.Count > Remembered)
            {
                Volatile.Write(ref _forgottenUpTo, Math.Max(_forgottenUpTo, _done.Dequeue().Version));
            }
        }
    }

    /// <param name="PrefixHash">Of the prefix.</param>
    /// <param name="Version">The delete's.</param>
    /// <param name="Gains">The <see cref="SlotGains.Count"/> before it began. It did not cover slots that came later.</param>
    /// <param name="FromLink">It was another site's, and so spared what was newer.</param>
    internal readonly record struct Sweep(ulong PrefixHash, long Version, int Gains, bool FromLink);
}

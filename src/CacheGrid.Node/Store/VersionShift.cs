namespace CacheGrid.Node.Store;

/// <summary>
/// Corrects the versions that a node gave by a wrong clock, before any other node had them. It keeps their order.
/// </summary>
/// <param name="From">Versions from this one on move. Earlier ones only make way for them.</param>
/// <param name="By">Negative if the clock was ahead.</param>
/// <param name="Latest">The corrected present.</param>
internal readonly record struct VersionShift(long From, long By, long Latest)
{
    /// <summary>0 stays 0, which is no version.</summary>
    public long Apply(long version) => version == 0 ? 0 : Math.Max(1, Math.Min(version >= From ? version + By : version, Bound(version)));

    private long Bound(long version) => version >= From ? Latest : From + By;
}

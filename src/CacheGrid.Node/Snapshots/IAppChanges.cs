namespace CacheGrid.Node.Snapshots;

/// <summary>Apps may change while a node is stopped, and its entries must not come back under other rights.</summary>
internal interface IAppChanges
{
    /// <summary>Tells the names whose entries must go.</summary>
    /// <param name="prefixes">By app, as they were when the entries were saved; null if that is not known.</param>
    Predicate<byte[]> DroppedSince(IReadOnlyDictionary<string, string>? prefixes);
}

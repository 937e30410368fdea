namespace CacheGrid.Engine.Entries;

/// <summary>What the caller of a put knows of it, which bears on how long the entry is kept.</summary>
internal enum PutPurpose
{
    /// <summary>A client's plain put.</summary>
    Write,

    /// <summary>A conditional put or an increment, as locks and counters are written.</summary>
    Claim,

    /// <summary>Of a value that an origin or another site has.</summary>
    Copy,

    /// <summary>Of an entry that another node or a snapshot held. It was accepted once, so its app's share does not refuse it.</summary>
    Move,
}

using CacheGrid.Engine;

namespace CacheGrid.Node.Store;

/// <summary>Takes a hit straight from the store.</summary>
internal interface IEntryReader
{
    /// <summary>Runs under the entry's lock, so it must be quick and must not call the cache.</summary>
    void Read(in EntryView entry);
}

internal enum LocalGet
{
    /// <summary>The reader has run.</summary>
    Hit,

    /// <summary>There is nowhere else to look.</summary>
    Miss,

    /// <summary>Nothing was counted: ask again in the way that can wait.</summary>
    Elsewhere,
}

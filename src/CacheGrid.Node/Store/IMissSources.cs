using CacheGrid.Engine;

namespace CacheGrid.Node.Store;

/// <summary>The places beyond the site's memory that a get can ask.</summary>
internal interface IMissSources
{
    /// <summary>Whether a miss in this app has anywhere to go. It runs under an entry's lock on every local miss.</summary>
    bool Serve(CacheApp app);
}

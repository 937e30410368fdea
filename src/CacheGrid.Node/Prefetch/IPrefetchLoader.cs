using CacheGrid.Contracts;
using CacheGrid.Engine;

namespace CacheGrid.Node.Prefetch;

/// <summary>Gets names ahead of demand, from wherever a miss would go.</summary>
internal interface IPrefetchLoader
{
    bool CanLoad(CacheApp app);

    /// <summary>It does not count as a request, and does not throw.</summary>
    Task<Outcome> LoadAsync(byte[] name);
}

using CacheGrid.Contracts;
using CacheGrid.Engine;
using CacheGrid.Node.Prefetch;
using CacheGrid.Node.Store;

namespace CacheGrid.Grid;

/// <summary>A prefetch is an ordinary get with a mark, so the rules that keep a load from undoing a write apply to it too.</summary>
internal sealed class PrefetchLoader(GridCache cache, IMissSources sources) : IPrefetchLoader
{
    public bool CanLoad(CacheApp app) => sources.Serve(app);

    public Task<Outcome> LoadAsync(byte[] name) =>
        cache.ExecuteAsync(new Operation { Kind = OperationKind.Get, Name = name, Prefetch = true });
}

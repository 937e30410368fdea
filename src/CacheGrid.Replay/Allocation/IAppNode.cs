using CacheGrid.Replay.Requests;

namespace CacheGrid.Replay.Allocation;

/// <summary>One site's memory, used by several apps.</summary>
internal interface IAppNode
{
    /// <returns>Whether it was a get that hit.</returns>
    bool Play(in TraceRequest request, int app);

    long ShareOf(int app);
}

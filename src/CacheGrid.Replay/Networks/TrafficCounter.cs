using CacheGrid.Replay.Simulation;

namespace CacheGrid.Replay.Networks;

/// <summary>Adds up what gets move over links and from the origin.</summary>
internal sealed class TrafficCounter
{
    // Request and reply together, with a short name, as counted between running nodes. A find also pays for the summaries.
    private const int CallBytes = 375;
    private const int FindBytes = 500;

    private long _missedBytes;
    private long _linkBytes;
    private long _loads;
    private long _loadedBytes;

    public NetworkTraffic Total => new(_missedBytes, _linkBytes, _loads, _loadedBytes);

    public void AddMiss(long size) => _missedBytes += size;

    /// <param name="size">Of the value in the reply, if it has one.</param>
    public void AddCall(long? size) => _linkBytes += CallBytes + (size ?? 0);

    /// <summary>A call to a parent or a child.</summary>
    public void AddFind(long? size) => _linkBytes += FindBytes + (size ?? 0);

    /// <param name="size">Of the value, if one is offered. The other site collects it with a call of its own.</param>
    public void AddFollowUp(long? size)
    {
        AddCall(null);
        if (size is not null)
        {
            AddCall(size);
        }
    }

    public void AddLoad(long size) => (_loads, _loadedBytes) = (_loads + 1, _loadedBytes + size);
}

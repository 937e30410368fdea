using CacheGrid.Engine.Allocation;

namespace CacheGrid.Replay.Allocation;

/// <summary>Divides a replayed node's memory between its apps. One serves all the sites of a run.</summary>
internal interface IAllocator
{
    /// <summary>Whether it reads <see cref="AppCache.Demand"/>, which costs time to keep.</summary>
    bool Measures => true;

    /// <returns>A share for each app, together at most the capacity.</returns>
    long[] Divide(DividedNode node);

    /// <summary>One round of training on the rows gathered so far.</summary>
    void Learn(TrainingRow[] training, TrainingRow[] heldOut, Random random)
    {
    }
}

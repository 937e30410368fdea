namespace CacheGrid.Replay.Allocation;

/// <summary>The same share for every app.</summary>
internal sealed class EvenAllocator : IAllocator
{
    public bool Measures => false;

    public long[] Divide(DividedNode node)
    {
        var weights = node.Apps.Select((app, index) => app.IsInUse || index < node.Setup.Declared ? 1.0 : 0);
        return Splits.Proportional(node.Setup.Apps, [.. weights], node.Setup.Capacity);
    }
}

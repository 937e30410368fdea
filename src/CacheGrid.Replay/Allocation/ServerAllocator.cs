using CacheGrid.Engine.Allocation;

namespace CacheGrid.Replay.Allocation;

/// <summary>NimbleCache: the server's <see cref="NodeAllocation"/> divides, with a model trained as on a site without links.</summary>
/// <param name="model">The one to start from; null for a new site.</param>
internal sealed class ServerAllocator(AllocationModel? model = null) : IAllocator
{
    public AllocationModel? Model { get; private set; } = model;

    public long[] Divide(DividedNode node)
    {
        node.Allocation.Model = Model;
        node.Allocation.Divide();
        return node.Shares();
    }

    public void Learn(TrainingRow[] training, TrainingRow[] heldOut, Random random)
    {
        var before = Model ?? AllocationModel.Untrained;
        var after = before.Trained(training, AllocationModel.Round, random);
        Model = after.Loss(heldOut) <= before.Loss(heldOut) ? after : Model;
    }
}

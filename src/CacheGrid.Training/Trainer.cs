using System.IO.Hashing;
using System.Text;
using CacheGrid.Engine.Allocation;
using CacheGrid.Node.Settings;

namespace CacheGrid.Training;

/// <summary>A node's side of the rounds: it checks in with the aggregator and does whatever that asks for.</summary>
internal sealed class Trainer(NodeAllocation allocation, ModelAdoption adoption, NodeSettings settings, Random random)
{
    private readonly long _id = random.NextInt64();
    private readonly long _site = (long)(XxHash3.HashToUInt64(Encoding.UTF8.GetBytes(settings.Site)) | 1);
    private (ModelId Id, AllocationModel Model) _shared = (default, AllocationModel.Untrained);
    private long _curvesTrainedOn;

    public int PollMilliseconds { get; } = TrainerRoll.PollMilliseconds(settings.AllocationInterval);

    public bool HasCheckedIn { get; private set; }

    /// <returns>Whether a round is under way.</returns>
    /// <exception cref="InvalidDataException">The coordinator's model is of no use to this node.</exception>
    public async Task<bool> TakeTurnAsync(IAggregatorGrain aggregator)
    {
        var (rows, curves) = (allocation.Rows, allocation.Rows.Curves);
        var usableRows = rows.AreEnough ? rows.Count : 0;
        var checkIn = new CheckIn(_id, AllocationModel.Shape, _shared.Id, usableRows, curves > _curvesTrainedOn, PollMilliseconds);
        var assignment = await aggregator.CheckInAsync(checkIn with { Site = _site });
        HasCheckedIn = true;
        if (assignment.Shape != AllocationModel.Shape)
        {
            throw new InvalidDataException(
                $"The coordinator trains networks of shape {assignment.Shape}, and this node of shape {AllocationModel.Shape}. "
                + "Run one release on both.");
        }

        if (assignment.Weights is { } weights)
        {
            var model = AllocationModel.From(weights)
                ?? throw new InvalidDataException("The coordinator's model is malformed or not finite.");
            _shared = (assignment.Model, model);
        }

        // Computing happens off the threads that serve requests.
        if (assignment.Train)
        {
            var training = rows.Copy().Training;
            var trained = await OnOwnThread(() => _shared.Model.Trained(training, AllocationModel.Round, new Random(random.Next())));
            _curvesTrainedOn = curves;
            await aggregator.SubmitAsync(_id, assignment.Round, trained.Weights.ToArray(), training.Length);
        }
        else if (assignment.Candidate is { } candidate)
        {
            var heldOut = rows.Copy().HeldOut;
            var inUse = allocation.Model;
            var better = await OnOwnThread(() => AllocationModel.From(candidate)?.IsAcceptable(heldOut, _shared.Model, inUse) == true);
            await aggregator.VoteAsync(_id, assignment.Round, heldOut.Length, better);
        }

        adoption.Consider(_shared.Id, _shared.Model);
        return assignment.Round != 0;
    }

    private static Task<T> OnOwnThread<T>(Func<T> work) =>
        Task.Factory.StartNew(
            work,
            CancellationToken.None,
            TaskCreationOptions.LongRunning | TaskCreationOptions.RunContinuationsAsynchronously,
            TaskScheduler.Default);
}

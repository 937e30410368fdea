namespace CacheGrid.Replay.Workloads;

/// <summary>The random replacement model: names wander through the ranks in small steps.</summary>
internal sealed class RrmWorkload : ZipfWorkload
{
    public static readonly WorkloadParameter SwapEvery =
        new("swap-every", "Mean number of requests between two swaps of popularity", 4, IsWhole: false);

    private const int SwapDistance = 5;

    public override string Name => "rrm";

    public override string Description => "Zipf popularity that drifts: now and then two names five ranks apart swap places";

    public override IReadOnlyList<WorkloadParameter> Parameters => [.. base.Parameters, SwapEvery];

    protected override Action<int> CreateDrift(WorkloadArguments arguments, int[] nameAtRank, Random random)
    {
        var probability = 1 / arguments[SwapEvery];
        return _ =>
        {
            if (random.NextDouble() < probability)
            {
                var rank = random.Next(nameAtRank.Length);
                var other = (rank + (SwapDistance * (nameAtRank.Length - 1))) % nameAtRank.Length;
                (nameAtRank[rank], nameAtRank[other]) = (nameAtRank[other], nameAtRank[rank]);
            }
        };
    }
}

namespace CacheGrid.Replay.Workloads;

/// <summary>Every workload that <c>generate</c> offers.</summary>
internal static class WorkloadCatalog
{
    public static IReadOnlyList<IWorkload> All { get; } =
    [
        new IrmWorkload(),
        new RrmWorkload(),
        new ShuffledZipfWorkload(),
        new HalfShuffledWorkload(),
        new SemanticWorkload(),
        new ReadingsWorkload(),
        new PeriodicWorkload(),
        new IotWorkload(),
        new CampusWorkload(),
    ];
}

namespace CacheGrid.Training;

/// <summary>One node's part in training. Only its own site calls it.</summary>
[Alias("cachegrid.ITrainerGrain")]
internal interface ITrainerGrain : IGrainWithStringKey
{
    /// <summary>Makes it check in with the aggregator now, and from then on.</summary>
    [Alias("Wake")]
    Task WakeAsync();

    [Alias("GetReport")]
    Task<NodeTraining> GetReportAsync();
}

using System.Diagnostics.Metrics;
using CacheGrid.Engine;
using CacheGrid.Engine.Allocation;

namespace CacheGrid.Training;

/// <summary>This node's targets and model, so that a target out of reach can raise an alert.</summary>
internal sealed class TrainingMetrics(IMeterFactory meters, NodeCache cache, NodeAllocation allocation, ModelAdoption adoption)
{
    public void Publish()
    {
        var meter = meters.Create("CacheGrid.Training");
        meter.CreateObservableGauge(
            "cachegrid.app.target_hit_ratio",
            () => ByApp(app => app.Settings.TargetHitRatio),
            description: "The hit ratio that the app should have.");
        meter.CreateObservableGauge(
            "cachegrid.app.target_reachable",
            () => ByApp(app => allocation.TargetOf(app)?.Reachable is { } reachable ? reachable ? 1 : 0 : null),
            description: "0 if no share that the app could be given meets its target.");
        meter.CreateObservableGauge(
            "cachegrid.app.needed",
            () => ByApp(app => allocation.TargetOf(app)?.NeededBytes),
            "By",
            "The memory that the app's target needs.");
        meter.CreateObservableGauge(
            "cachegrid.training.model_version",
            () => adoption.Adopted.Version,
            description: "Of the model that the node allocates by; 0 without one.");
    }

    private IEnumerable<Measurement<double>> ByApp(Func<CacheApp, double?> read) =>
        from app in cache.Apps
        let value = read(app)
        where value is not null
        select new Measurement<double>(value.Value, new KeyValuePair<string, object?>("app", app.Settings.Name));
}

using CacheGrid.Replay.Input;
using CacheGrid.Replay.Traces;

namespace CacheGrid.Replay.Workloads;

/// <summary>A generator of traces. It becomes a subcommand of <c>generate</c>, with a flag for each parameter.</summary>
internal interface IWorkload
{
    string Name { get; }

    string Description { get; }

    IReadOnlyList<WorkloadParameter> Parameters { get; }

    /// <summary>The same arguments always give the same trace.</summary>
    void Write(WorkloadArguments arguments, TraceWriter trace);
}

/// <param name="Name">The flag without its dashes.</param>
internal sealed record WorkloadParameter(
    string Name,
    string Description,
    double Default,
    double Min = 1,
    double Max = int.MaxValue,
    bool IsWhole = true);

/// <summary>The values of a workload's parameters; those not given have their defaults.</summary>
internal sealed class WorkloadArguments
{
    private readonly IReadOnlyDictionary<WorkloadParameter, double> _given;

    public WorkloadArguments(int seed, IReadOnlyDictionary<WorkloadParameter, double>? given = null)
    {
        Seed = seed;
        _given = given ?? new Dictionary<WorkloadParameter, double>();
        foreach (var (parameter, value) in _given)
        {
            if (!(value >= parameter.Min && value <= parameter.Max) || (parameter.IsWhole && !double.IsInteger(value)))
            {
                var kind = parameter.IsWhole ? "whole number" : "number";
                throw new ReplayException($"--{parameter.Name} must be a {kind} from {parameter.Min} to {parameter.Max}, not {value}.");
            }
        }
    }

    public int Seed { get; }

    public double this[WorkloadParameter parameter] => _given.GetValueOrDefault(parameter, parameter.Default);

    public int Whole(WorkloadParameter parameter) => (int)this[parameter];
}

using CacheGrid.Replay.Census;
using CacheGrid.Replay.Requests;
using CacheGrid.Replay.Setup;
using CacheGrid.Replay.Traces;

namespace CacheGrid.Replay.Simulation;

/// <summary>What all the simulations of one replay share. Facts that cost a pass over the trace are found on first use.</summary>
/// <param name="progress">Told the stage and the share of it that is done.</param>
internal sealed class ReplayContext(Trace trace, ReplayOptions options, Action<string, double>? progress = null)
{
    private readonly Lock _passes = new();
    private TraceCensus? _census;

    public Trace Trace => trace;

    public ReplayOptions Options => options;

    public ExpertFailures Failures { get; } = new();

    /// <summary>A get that misses stores the entry, unless the trace has its own puts and the user has not asked for it.</summary>
    public bool FillsOnMiss { get; } = options.FillsMisses || !trace.HasPuts;

    /// <summary>Whether entries can expire.</summary>
    public bool Expires { get; } = trace.Has(TraceFields.Time | TraceFields.Ttl);

    /// <summary>Null unless a policy has asked for the <see cref="Census"/>.</summary>
    public TraceCensus? KnownCensus => _census;

    /// <summary>The trace's length and names, for policies that are tuned to them.</summary>
    public TraceCensus Census
    {
        get
        {
            lock (_passes)
            {
                return _census ??= TakeCensus();
            }
        }
    }

    public NextUses NextUses
    {
        get
        {
            lock (_passes)
            {
                return field ??= LookAhead();
            }
        }
    }

    public TraceCensus NewCensus() => new(options, perSite: trace.Has(TraceFields.Site) && options.Topology is null);

    /// <summary>Reads the whole trace once, for a simulation that looks ahead.</summary>
    public void Pass(string stage, Action<RequestBatch> visit)
    {
        using var reader = trace.Read();
        var batch = new RequestBatch();
        while (reader.Read(batch))
        {
            visit(batch);
            Report(stage, reader);
        }
    }

    public void Report(string stage, TraceReader reader) => progress?.Invoke(stage, reader.Progress);

    private NextUses LookAhead()
    {
        var uses = new NextUses();
        Pass("Looking ahead", batch => uses.Add(batch.Requests));
        uses.Finish();
        return uses;
    }

    private TraceCensus TakeCensus()
    {
        var census = NewCensus();
        Pass("Counting names", batch => census.Add(batch.Requests));
        return census;
    }
}

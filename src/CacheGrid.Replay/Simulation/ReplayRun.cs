using CacheGrid.Replay.Requests;
using CacheGrid.Replay.Setup;

namespace CacheGrid.Replay.Simulation;

/// <summary>The one request loop: it drives a simulation and counts what follows the warm-up.</summary>
internal sealed class ReplayRun(string policy, long capacity, ISimulation simulation)
{
    private readonly Timeline _timeline = new();
    private long _gets;
    private double _hits;
    private double _bytes;
    private double _hitBytes;
    private double _utility;

    public long Capacity => capacity;

    public void Play(ReadOnlySpan<TraceRequest> requests, long warmup)
    {
        foreach (ref readonly var request in requests)
        {
            if (request.Index == warmup)
            {
                simulation.StartCounting();
            }

            if (request.Kind != RequestKind.Get)
            {
                simulation.Write(request);
                continue;
            }

            var served = simulation.Get(request);
            if (request.Index >= warmup)
            {
                _gets++;
                _hits += served.Hit;
                _bytes += request.Size;
                _hitBytes += served.Hit * request.Size;
                _utility += served.Utility;
                if (_gets == _timeline.NextMark)
                {
                    _timeline.Mark(_gets, _hits, simulation.Expert);
                }
            }
        }
    }

    public ReplayResult Finish(ReplayOptions options, double? staticHits) => simulation.Complete(new ReplayResult
    {
        Policy = policy,
        Capacity = capacity,
        Gets = _gets,
        Hits = (long)Math.Round(_hits),
        HitRatio = _hits / Math.Max(1, _gets),
        ByteHitRatio = _hitBytes / Math.Max(1, _bytes),
        Regret = staticHits is null ? null : (long)staticHits - (long)Math.Round(_hits),
        Utility = options.Topology is null ? null : _utility / Math.Max(1, _gets),
        Timeline = _timeline.Finish(_gets, _hits, simulation.Expert),
    });
}

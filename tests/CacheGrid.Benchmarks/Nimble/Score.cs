using CacheGrid.Replay.Allocation;
using CacheGrid.Replay.Requests;

namespace CacheGrid.Benchmarks.Nimble;

/// <summary>How one app fared over the judged intervals of a scenario.</summary>
/// <param name="Target">Its hit ratio should be this.</param>
/// <param name="HitRatio">Over them all.</param>
/// <param name="OnTarget">The share of them in which it was at most two points short.</param>
/// <param name="Space">Its mean allocation.</param>
internal sealed record Score(double Target, double HitRatio, double OnTarget, double Space)
{
    private const double Tolerance = 0.02;

    public double Shortfall => Math.Max(0, Target - HitRatio);

    /// <summary>Replays a scenario through a node, and scores each app.</summary>
    public static Score[] Of(Scenario scenario, IAppNode node)
    {
        var length = (long)scenario.Interval.TotalMilliseconds;
        var intervals = (int)((scenario.Requests[^1].Time - scenario.Requests[0].Time) / length) + 1;
        var tallies = Enumerable.Range(0, Scenario.Apps).Select(_ => new (double Gets, double Hits, double Space)[intervals]).ToArray();
        foreach (var request in scenario.Requests)
        {
            var app = request.Name.Span[^2] - '1';
            var hit = node.Play(request, app);
            if (request.Kind == RequestKind.Get)
            {
                ref var tally = ref tallies[app][(request.Time - scenario.Requests[0].Time) / length];
                tally = (tally.Gets + 1, tally.Hits + (hit ? 1 : 0), tally.Space + node.ShareOf(app));
            }
        }

        var judgedByApp = tallies.Select(app => app.Skip(scenario.Warmup).Where(tally => tally.Gets > 0).ToArray());
        return [.. scenario.Targets.Zip(judgedByApp, (target, judged) => new Score(
            target,
            judged.Sum(tally => tally.Hits) / judged.Sum(tally => tally.Gets),
            judged.Average(tally => tally.Hits / tally.Gets >= target - Tolerance ? 1.0 : 0),
            judged.Average(tally => tally.Space / tally.Gets)))];
    }
}

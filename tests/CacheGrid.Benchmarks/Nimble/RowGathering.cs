using CacheGrid.Engine.Allocation;
using CacheGrid.Replay.Allocation;

namespace CacheGrid.Benchmarks.Nimble;

/// <summary>The paper's data-gathering phase: scenarios are played only for the rows that their shadows give.</summary>
internal static class RowGathering
{
    private const int Capacity = 1 << 20;

    public static Timing Timing { get; } = Timing.Paper with { Warmup = 0, Judged = 3 };

    public static (TrainingRow[] Training, TrainingRow[] HeldOut) Gather(IEnumerable<Scenario> scenarios, string policy, int capacity)
    {
        var rows = new TrainingRows(seed: 1, capacity);
        foreach (var scenario in scenarios)
        {
            // Rows come from the shadows alone, so the real cache is left empty: it only has to report its misses.
            var setup = scenario.SetUp(policy, Capacity, 1);
            var apps = setup.Apps.Take(Scenario.Apps).Select(app => new AppCache(setup, app, share: 0)
            {
                Demand = new AppDemand(new ShadowLadder(app, ShadowLadder.MaxDepth, Capacity), 0, 0, 0),
            }).ToArray();
            Array.ForEach(apps, app => app.Traffic = app.Demand!.Shadows);
            foreach (var interval in scenario.Requests.GroupBy(request => request.Time / (long)scenario.Interval.TotalMilliseconds))
            {
                foreach (var request in interval)
                {
                    var app = apps[setup.AppOf(request)];
                    app.Play(request, app.Settings);
                }

                foreach (var app in apps)
                {
                    app.Demand!.EndInterval(app.Hits, app.Misses, (interval.Key + 1) * (long)scenario.Interval.TotalMilliseconds, rows);
                }
            }
        }

        return rows.Copy();
    }
}

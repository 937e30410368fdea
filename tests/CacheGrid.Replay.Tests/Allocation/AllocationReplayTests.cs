using CacheGrid.Engine.Allocation;
using CacheGrid.Engine.Apps;
using CacheGrid.Replay.Allocation;
using CacheGrid.Replay.Input;
using CacheGrid.Replay.Setup;
using CacheGrid.Replay.Simulation;
using CacheGrid.Replay.Traces;
using CacheGrid.Replay.Workloads;
using CsCheck;

namespace CacheGrid.Replay.Tests.Allocation;

public sealed class AllocationReplayTests : IDisposable
{
    private static readonly double[] Targets = [0.8, 0.95, 0.9];
    private static readonly AppSettings[] Sensors =
        [.. Targets.Select((target, app) => App($"app{app + 1}", target) with { Policy = "fifo" })];

    private readonly string _path = Path.GetTempFileName();

    public void Dispose() => File.Delete(_path);

    [Fact]
    public void Where_targets_fit_nimble_meets_them_in_about_the_optimal_space()
    {
        Generate(seconds: 900);
        var results = Replay(Sensors, 1000, warmup: 30_000, "nimble", "optimal");
        Assert.All(results["optimal"].Zip(Targets), app => Assert.InRange(app.First.HitRatio, app.Second, 1));
        Assert.All(results["nimble"].Zip(Targets), app => Assert.InRange(app.First.HitRatio, app.Second - 0.02, 1));
        Assert.InRange(results["nimble"].Sum(app => app.MeanAllocation) / results["optimal"].Sum(app => app.MeanAllocation), 0.9, 1.15);
    }

    [Fact]
    public void Where_they_do_not_nimble_falls_less_short_than_rate_and_even_and_all_keep_to_the_capacity()
    {
        Generate(seconds: 400);
        var results = Replay(Sensors, 250, warmup: 15_000, "nimble", "fwdnn", "revnn", "rate", "even", "shared");
        double Shortfall(string allocator) => results[allocator].Zip(Targets).Sum(app => Math.Max(0, app.Second - app.First.HitRatio));
        Assert.InRange(Shortfall("nimble"), 0.01, Math.Min(Shortfall("rate"), Shortfall("even")));
        Assert.All(results.Values, apps => Assert.InRange(apps.Sum(app => app.MeanAllocation), 200, 250.001));
    }

    [Fact]
    public void Nimble_trains_a_model_on_the_trace_as_it_plays_and_the_nodes_allocation_uses_it()
    {
        Generate(seconds: 400);
        var setup = new AllocationSetup(Sensors, AppSettings.Default, capacity: 1000, unit: 10);
        var allocator = new ServerAllocator();
        var learner = new RowLearner(allocator, seed: 1);
        var node = new DividedNode(setup, allocator, learner);

        using var trace = Trace.Open(_path);
        foreach (var request in trace.Requests())
        {
            node.Play(request, setup.AppOf(request));
        }

        var heldOut = learner.Rows.Copy().HeldOut;
        Assert.InRange(AllocationModel.Untrained.Loss(heldOut) - node.Allocation.Model!.Loss(heldOut), 0.5, double.MaxValue);
        Assert.All(node.Apps.Take(3), app => Assert.Equal(app.Share, app.Allocation));
    }

    [Fact]
    public void Optimal_gives_loops_exactly_their_lengths_and_the_rest_to_names_of_no_app()
    {
        static string[] Turn(int turn) => [$"a/{turn % 13}", $"a/b/{turn % 40}", $"other{turn % 5}"];
        File.WriteAllLines(_path, Enumerable.Range(0, 2000).SelectMany(Turn));
        var apps = Replay([App("a", 0.9), App("b", 0.9) with { Prefix = "a/b/" }], 100, warmup: 300, "optimal")["optimal"];
        Assert.Equal([new("a", 1, 13), new("b", 1, 40), new AppResult("default", 1, 47)], apps);
    }

    [Fact]
    public void An_apps_lifetime_applies_to_entries_that_set_none()
    {
        File.WriteAllLines(_path, ["time,name", .. Enumerable.Range(0, 100).Select(second => $"{1_700_000_000 + second},a/x")]);
        Assert.Equal(0.75, Replay([App("a", null) with { TtlSeconds = 4 }], 10, warmup: 0, "even")["even"][0].HitRatio);
    }

    [Fact]
    public void The_report_says_where_an_apps_settings_were_not_used()
    {
        File.WriteAllLines(_path, ["a/1", "a/1"]);
        using var trace = Trace.Open(_path);

        var app = App("a", null) with { Prefetch = PrefetchMode.All };
        var report = Replayer.Run(trace, new ReplayOptions { Capacities = [10], Apps = [app], Allocators = ["even", "shared"] });

        Assert.Equal(["lru", "dec"], report.Results.Select(result => result.Policy));
        Assert.Contains("nothing is prefetched", Assert.Single(report.Notes), StringComparison.Ordinal);
    }

    [Fact]
    public void The_search_for_the_best_split_agrees_with_trying_every_combination() =>
        Gen.Select(Gen.Int[0, 9].Array[1, 6].Array[3], Gen.Int[3, 15]).Sample(
            (shortfalls, budget) =>
            {
                var choices = shortfalls
                    .Select(app => app.Select((shortfall, size) => (Size: size + 1L, Shortfall: (double)shortfall)).ToArray())
                    .ToArray();
                var every =
                    from a in choices[0]
                    from b in choices[1]
                    from c in choices[2]
                    select (Shortfall: a.Shortfall + b.Shortfall + c.Shortfall, Size: a.Size + b.Size + c.Size);
                var best = Splits.Best(choices, budget)!;
                var bestShortfall = best.Select((size, app) => choices[app][size - 1].Shortfall).Sum();
                Assert.Equal(every.Where(split => split.Size <= budget).Min(), (bestShortfall, best.Sum()));
            },
            seed: "0N0XIzNsQ0O2",
            iter: 300,
            threads: 1);

    [Fact]
    public void Wrong_calls_name_their_cause()
    {
        File.WriteAllLines(_path, ["a/1"]);
        var noAllocator = Assert.Throws<ReplayException>(() => Replay(Sensors, 100, 0, "best"));
        Assert.Contains("no allocator 'best'", noAllocator.Message, StringComparison.Ordinal);
        var tooMuch = Assert.Throws<ReplayException>(() => Replay([App("a", 0.9) with { MinMemory = 101 }], 100, 0, "even"));
        Assert.Contains("'minMemory'", tooMuch.Message, StringComparison.Ordinal);
    }

    [Fact]
    public void Sensors_send_in_bursts_and_are_read_within_their_lifetimes_at_the_rates_asked_for()
    {
        var app = new IotApp(ItemsPerSecond: 30, GetsPerSecond: 12, GetsPerItem: 2.5, FirstGetDelay: 3, Lifetime: 6, Devices: 1, Cycle: 20);
        var events = IotTraffic.Events([app], seconds: 4000, new Random(1)).ToList();
        var puts = events.Where(next => next.IsPut).ToDictionary(put => put.Item, put => put.Seconds);
        var gets = events.Where(next => !next.IsPut).ToList();
        Assert.Equal(events.OrderBy(next => next.Seconds), events);
        Assert.Equal(30, puts.Count / 4000.0, 2.0);
        Assert.Equal(12, gets.Count / 4000.0, 1.0);
        Assert.Equal(3, gets.DistinctBy(get => get.Item).Average(get => get.Seconds - puts[get.Item]), 0.1);
        Assert.InRange(gets.Max(get => get.Seconds - puts[get.Item]), 5.9, 6);
        Assert.InRange(puts.Values.CountBy(time => (int)time).Max(second => second.Value), 10 * 30, 20 * 30);
    }

    private static AppSettings App(string name, double? target) =>
        new() { Name = name, Prefix = $"{name}/", TargetHitRatio = target, Policy = "lru" };

    private void Generate(int seconds)
    {
        using var writer = TraceWriter.Create(_path);
        var values = new Dictionary<WorkloadParameter, double> { [IotWorkload.Seconds] = seconds };
        new IotWorkload().Write(new WorkloadArguments(seed: 1, values), writer);
    }

    private Dictionary<string, IReadOnlyList<AppResult>> Replay(AppSettings[] apps, long entries, long warmup, params string[] allocators)
    {
        using var trace = Trace.Open(_path);
        var options = new ReplayOptions { Capacities = [entries], Apps = apps, Allocators = allocators, Warmup = warmup };
        return Replayer.Run(trace, options).Results.ToDictionary(result => result.Allocator!, result => result.Apps!);
    }
}

using CacheGrid.Engine.Apps;
using CacheGrid.Replay.Setup;
using CacheGrid.Replay.Simulation;
using CacheGrid.Replay.Traces;
using CacheGrid.Replay.Workloads;

namespace CacheGrid.Replay.Tests.Prefetch;

public sealed class PrefetchReplayTests : IDisposable
{
    private readonly string _path = Path.GetTempFileName();

    public void Dispose() => File.Delete(_path);

    [Theory]
    [InlineData("dec", "Context")]
    [InlineData("dec", "Arima")]
    [InlineData("lru", "Context")]
    public void On_a_campus_a_cache_for_a_fifth_of_the_students_is_thirty_points_above_LFU(string policy, string mode)
    {
        Generate(new CampusWorkload(), (CampusWorkload.Users, 200), (CampusWorkload.Places, 2), (CampusWorkload.Weeks, 8));

        var planned = Replay(40, policy, Enum.Parse<PrefetchMode>(mode), budget: 2, warmup: 8000);

        Assert.InRange(planned.HitRatio - Replay(40, "lfu", warmup: 8000).HitRatio, 0.3, 1);
    }

    [Theory]
    [InlineData("dec", 3, 0.5)]
    [InlineData("lru", 3, 0.5)]
    [InlineData("dec", 1, 1)]
    public void Patterns_turn_four_fifths_of_the_misses_of_periodic_traffic_into_hits(string policy, int readers, double budget)
    {
        Generate(
            new PeriodicWorkload(),
            (ZipfWorkload.Requests, 30_000),
            (PeriodicWorkload.Names, 60),
            (PeriodicWorkload.Readers, readers));

        var planned = Replay(100, policy, PrefetchMode.Patterns, budget);

        Assert.InRange(planned.Misses, 1, Replay(100, "lru").Misses / 5);
        Assert.InRange(planned.PrefetchesUsed!.Value, 0.9 * planned.Prefetches, planned.Prefetches);
        Assert.InRange(planned.PrefetchesUsed.Value + planned.PrefetchesWasted!.Value, planned.Prefetches - 100, planned.Prefetches);
    }

    [Fact]
    public void Credit_from_the_warm_up_is_not_spent_after_it()
    {
        Generate(new CampusWorkload(), (CampusWorkload.Places, 1), (CampusWorkload.Weeks, 3));

        var result = Replay(100, "dec", PrefetchMode.All, budget: 0.1, warmup: 4000);

        Assert.InRange(result.Prefetches, 0.07 * result.Gets, 0.1 * result.Gets);
    }

    [Fact]
    public void The_same_seed_gives_the_same_result()
    {
        Generate(new CampusWorkload(), (CampusWorkload.Places, 1), (CampusWorkload.Weeks, 3));

        var (first, second) = (Replay(100, "dec", PrefetchMode.All), Replay(100, "dec", PrefetchMode.All));

        Assert.Equal((first.Hits, first.Prefetches), (second.Hits, second.Prefetches));
    }

    [Theory]
    [InlineData("Arima", false)]
    [InlineData("All", false)]
    [InlineData("Arima", true)]
    [InlineData("All", true)]
    public void Traffic_without_a_pattern_loses_less_than_a_point(string mode, bool onlyRecencyCounts)
    {
        var (random, zipf) = (new Random(1), new Zipf(1000, 0.8));
        Write(30_000, get => ((get * 9) + random.Next(9), onlyRecencyCounts ? (get / 8) + random.Next(80) : zipf.Next(random)));

        Assert.InRange(Replay(100, "dec", Enum.Parse<PrefetchMode>(mode), budget: 2).HitRatio - Replay(100, "dec").HitRatio, -0.01, 0.05);
    }

    [Fact]
    public void Without_times_there_are_no_hours_but_names_still_follow_one_another()
    {
        File.WriteAllLines(_path, Enumerable.Range(0, 5000).Select(get => $"page{get % 100}"));

        Assert.Equal(0, Replay(10, "lru", PrefetchMode.Context, budget: 1).Prefetches);
        Assert.InRange(Replay(10, "lru", PrefetchMode.Patterns, budget: 1).HitRatio, 0.85, 1);
    }

    [Fact]
    public void A_name_that_the_trace_never_puts_or_has_deleted_cannot_be_prefetched()
    {
        string[] start = ["time,name,op,ttl", "0,deleted,put,5", "0,kept,put,5", "0,deleted,delete,"];
        static string NameOf(int get) => (get % 3) switch { 0 => "never", 1 => "deleted", _ => "kept" };
        File.WriteAllLines(_path, start.Concat(Enumerable.Range(1, 90).Select(get => $"{get * 20},{NameOf(get)},get,")));

        Assert.InRange(Replay(10, "dec", PrefetchMode.Patterns, budget: 2).Hits, 25, 30);
    }

    [Fact]
    public void A_gap_of_decades_is_crossed_at_once()
    {
        Write(200, get => ((get / 100 * 900_000_000) + (get * 600), get % 7));

        Assert.Equal(200, Replay(3, "dec", PrefetchMode.All).Gets);
    }

    private void Write(int gets, Func<int, (long Second, int Name)> request)
    {
        var rows = Enumerable.Range(0, gets).Select(request).Select(get => $"{1_000_000_000 + get.Second},{get.Name}");
        File.WriteAllLines(_path, rows.Prepend("time,name"));
    }

    private void Generate(IWorkload workload, params (WorkloadParameter Parameter, double Value)[] given)
    {
        using var writer = TraceWriter.Create(_path);
        workload.Write(new WorkloadArguments(1, given.ToDictionary()), writer);
    }

    private ReplayResult Replay(long entries, string policy, PrefetchMode mode = PrefetchMode.Off, double budget = 0.5, long warmup = 0)
    {
        using var trace = Trace.Open(_path);
        var options = new ReplayOptions { Capacities = [entries], Policies = [policy], Warmup = warmup };
        return Replayer.Run(trace, options with { App = options.App with { Prefetch = mode, PrefetchBudget = budget } }).Results[0];
    }
}

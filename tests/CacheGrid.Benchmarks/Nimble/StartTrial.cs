using CacheGrid.Engine.Allocation;
using CacheGrid.Engine.Apps;
using CacheGrid.Replay.Workloads;

namespace CacheGrid.Benchmarks.Nimble;

/// <summary>
/// A new site's first half minute, drawn from a seed: three of the paper's sensor apps with targets, and a log without
/// one that nobody reads. All that the sensors have alive at once would just fill the node.
/// </summary>
internal sealed class StartTrial
{
    public const int Seconds = 30;
    public const int MemoryBytes = 8 << 20;

    private const int Rounds = 20;
    private const int Scale = 3;
    private const int LogApp = Scenario.Apps;
    private const int LogLinesPerSecond = 100;

    private readonly IotApp[] _apps;
    private readonly (int Gets, int Hits)[] _tallies = new (int, int)[Scenario.Apps];

    public StartTrial(int seed)
    {
        var random = new Random(seed);
        _apps = [.. Enumerable.Range(0, Scenario.Apps).Select(_ => IotApp.Draw(random, Scale))];
        Apps = [.. random.GetItems(Scenario.SensorTargets, Scenario.Apps).Select((target, app) =>
            new AppSettings { Name = $"app{app}", Prefix = $"app{app}/", TargetHitRatio = target, Scope = AppScope.Site })];
        ValueBytes = (int)(MemoryBytes / _apps.Sum(app => app.ItemsPerSecond * app.Lifetime));
        var log = Enumerable.Range(0, Seconds * LogLinesPerSecond)
            .Select(line => new IotEvent((double)line / LogLinesPerSecond, LogApp, line, IsPut: true));
        Events = [.. IotTraffic.Events(_apps, Seconds, random).Concat(log).OrderBy(next => next.Seconds)];
    }

    public AppSettings[] Apps { get; }

    public int ValueBytes { get; }

    public IotEvent[] Events { get; }

    /// <summary>Of the gets counted so far, summed over the apps.</summary>
    public double Shortfall =>
        Apps.Zip(_tallies, (app, tally) => Math.Max(0, app.TargetHitRatio!.Value - ((double)tally.Hits / tally.Gets))).Sum();

    /// <summary>What other sites would have learnt from the same kind of traffic, on other seeds.</summary>
    public static AllocationModel TrainModel()
    {
        var timing = new Timing(TimeSpan.FromSeconds(10), Warmup: 0, Judged: 6);
        var scenarios = Enumerable.Range(0, 40).Select(seed => Scenario.Sensors(seed, timing, app => app, Scale));
        var (rows, random) = (RowGathering.Gather(scenarios, "dec", TrainingRows.Capacity).Training, new Random(1));
        return Enumerable.Range(0, Rounds)
            .Aggregate(AllocationModel.Untrained, (model, _) => model.Trained(rows, AllocationModel.Round, random));
    }

    public static string NameOf(in IotEvent next) => $"app{next.App}/{next.Item}";

    /// <summary>In milliseconds; 0 for none.</summary>
    public long LifetimeOf(in IotEvent next) => next.App == LogApp ? 0 : (long)(1000 * _apps[next.App].Lifetime);

    public void Count(in IotEvent get, bool hit) =>
        _tallies[get.App] = (_tallies[get.App].Gets + 1, _tallies[get.App].Hits + (hit ? 1 : 0));
}

using CacheGrid.Engine.Allocation;
using CacheGrid.Replay.Allocation;
using CacheGrid.Replay.Workloads;

namespace CacheGrid.Benchmarks.Nimble;

/// <summary>One kind of traffic under one policy, at one size: a row of the tables.</summary>
internal sealed record TargetCase(string Traffic, string Policy, int Capacity, int Unit)
{
    public const string Sensors = "sensors";
    public const int LargeCapacity = 100_000;

    private const int FirstTestSeed = 1000;

    private static readonly Timing Large = new(TimeSpan.FromSeconds(10), Warmup: 4, Judged: 10);

    public string Name => $"{Traffic}, {Policy}, {Capacity:N0} / {Unit:N0}";

    private bool IsLarge => Capacity == LargeCapacity;

    /// <summary>What the networks learn from: both kinds of traffic at many loads, on seeds that no test uses.</summary>
    public static IEnumerable<Scenario> Training()
    {
        var (large, timing) = (Large with { Warmup = 0, Judged = 2 }, RowGathering.Timing);
        return Enumerable.Range(0, 126).Select(seed => seed switch
        {
            < 100 => Scenario.Sensors(seed, timing, Load(0.25 * Math.Pow(2, seed % 4))),
            < 102 => Scenario.Sensors(seed, large, Load(1), scale: 100),
            < 122 => Scenario.Popular(seed, timing with { Judged = 8 }, 100 << (seed % 5), getsPerSecond: 20),
            _ => Scenario.Popular(seed, large with { Judged = 8 }, 50_000, getsPerSecond: 2000 << (seed % 2)),
        });
    }

    /// <summary>Every allocator's scores on one scenario. Light loads mostly fit, and heavy ones mostly do not.</summary>
    public (
        bool Fits,
        Dictionary<string, Score[]> Scores) Run(int number, bool heavy, AllocationModel model, IAllocator forward, IAllocator reverse)
    {
        var (seed, load) = (FirstTestSeed + (2 * number) + (heavy ? 1 : 0), heavy ? 3 : 1);
        var timing = (IsLarge ? Large : Timing.Paper) with { Judged = heavy ? 4 : 10 };
        var scenario = Traffic == Sensors
            ? Scenario.Sensors(seed, timing, Load(IsLarge ? load : load * Capacity / 1000.0), scale: IsLarge ? 100 : 1)
            : Scenario.Popular(seed, timing, Capacity * load * 2 / 5, getsPerSecond: IsLarge ? 4000 : 20);
        var setup = scenario.SetUp(Policy, Capacity, Unit);
        Score[] Play(IAllocator allocator) => Score.Of(scenario, new DividedNode(setup, allocator, learner: null));

        var scores = new Dictionary<string, Score[]>
        {
            ["nimble"] = Play(new ServerAllocator(model)),
            ["model alone"] = Play(new ModelAloneAllocator(model)),
        };

        // The paper's rivals run in the paper's setting.
        if (!IsLarge && Policy == "fifo")
        {
            (scores["fwdnn"], scores["revnn"]) = (Play(forward), Play(reverse));
        }

        // A crowded cache has to be tried at all of its sizes, which is slow; so a heavy load is searched only in the
        // smallest, or if some allocator has shown that it fits.
        bool Fits() => scores.Values.Any(apps => apps.All(app => app.Shortfall == 0));
        if (!heavy || Capacity <= 250 || Fits())
        {
            scores["optimal"] = Play(new OptimalAllocator(setup, visit => visit(scenario.Requests), scenario.FirstJudgedRequest));
        }

        var fits = Fits();
        if (!fits)
        {
            (scores["rate"], scores["even"]) = (Play(new RateAllocator()), Play(new EvenAllocator()));
            scores["shared"] = Score.Of(scenario, new SharedNode(setup));
        }

        return (fits, scores);
    }

    /// <summary>More or fewer items from the same devices, with the same gets.</summary>
    private static Func<IotApp, IotApp> Load(double factor) =>
        app => app with { ItemsPerSecond = Math.Max(app.ItemsPerSecond * factor, app.GetsPerSecond / app.GetsPerItem) };
}

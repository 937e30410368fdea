using CacheGrid.Engine.Allocation;
using CacheGrid.Learning.Federation;
using CacheGrid.Replay.Allocation;

namespace CacheGrid.Benchmarks.Nimble;

/// <summary>
/// Three sites that each see one kind of traffic train alone, together through the grid's own rounds, and centrally on
/// all their rows. Each model then allocates by itself, without correction, on new scenarios of each kind.
/// </summary>
internal static class FederationFigures
{
    private const int Rounds = 30;
    private const int TrainingScenarios = 25;
    private const int TestScenarios = 8;

    private static readonly (string Name, Func<int, Timing, Scenario> Create)[] Sites =
    [
        ("sensors read early", (seed, timing) => Scenario.Sensors(
            seed, timing, app => app with { GetsPerItem = 1 + (app.GetsPerItem / 10), FirstGetDelay = app.FirstGetDelay / 3 })),
        ("sensors read often", (seed, timing) => Scenario.Sensors(
            seed, timing, app => app with { GetsPerItem = 2.5 + (app.GetsPerItem / 2) })),
        ("Zipf", (seed, timing) => Scenario.Popular(seed, timing, 200 << (seed % 3), getsPerSecond: 20)),
    ];

    // A fourth site, which is given all the others' rows. It also claims the most rows, and always votes against the first.
    private static readonly (string Name, Lie Weights)[] Lies =
    [
        ("sends noise", (model, _, random) =>
            [.. model.Weights.ToArray().Select(weight => weight + (0.1f * (random.NextSingle() - 0.5f)))]),
        ("trains backwards", (model, rows, random) =>
            [.. Train(model, rows, random).Zip(model.Weights.ToArray(), (trained, before) => before - (2 * (trained - before)))]),
        ("trains on false rows", (model, rows, random) => Train(model, [.. rows.Select(row => row with { Entries = 1 })], random)),
    ];

    private delegate float[] Lie(AllocationModel model, TrainingRow[] rows, Random random);

    public static void Print()
    {
        var rows = Sites.Select((site, index) => RowGathering.Gather(
            Enumerable.Range(100 * index, TrainingScenarios).Select(seed => site.Create(seed, RowGathering.Timing)),
            "lru",
            TrainingRows.Capacity)).ToArray();
        var whole = AllocationModel.Round with { Steps = Rounds * AllocationModel.Round.Steps, Rehearsal = null };
        Func<AllocationModel> Alone(TrainingRow[] training) => () => AllocationModel.Untrained.Trained(training, whole, new Random(1));
        Func<AllocationModel> Together(Lie? lie) => () => Federate(rows, lie);
        (string Name, Func<AllocationModel> Train)[] models =
        [
            ("federated", Together(lie: null)),
            .. Lies.Select(lie => ($"federated, and a site that {lie.Name}", Together(lie.Weights))),
            ("central", Alone([.. rows.SelectMany(site => site.Training)])),
            .. Sites.Zip(rows, (site, own) => ($"only {site.Name}", Alone(own.Training))),
        ];
        var timing = Timing.Paper with { Warmup = 3, Judged = 4 };
        var seeds = Enumerable.Range(1000, TestScenarios);
        var tests = Sites.Select(site => seeds.Select(seed => site.Create(seed, timing)).ToArray()).ToArray();

        Console.WriteLine($"\nThe model alone after {Rounds} rounds, or as many steps: "
            + "mean distance of the hit ratio from the target, in points.\n");
        Console.WriteLine($"| model | {string.Join(" | ", Sites.Select(site => site.Name))} |");
        Console.WriteLine($"|{string.Concat(Enumerable.Repeat(" --- |", Sites.Length + 1))}");
        foreach (var (name, model) in models.Select(model => (model.Name, model.Train())))
        {
            var cells = tests.Select(scenarios => $"{100 * scenarios.Average(scenario => Distance(model, scenario)):0.0}");
            Console.WriteLine($"| {name} | {string.Join(" | ", cells)} |");
        }
    }

    private static double Distance(AllocationModel model, Scenario scenario)
    {
        var node = new DividedNode(scenario.SetUp("lru", capacity: 10_000, unit: 1), new ModelAloneAllocator(model), learner: null);
        return Score.Of(scenario, node).Average(app => Math.Abs(app.HitRatio - app.Target));
    }

    private static float[] Train(AllocationModel model, TrainingRow[] rows, Random random) =>
        model.Trained(rows, AllocationModel.Round, random).Weights.ToArray();

    private static AllocationModel Federate((TrainingRow[] Training, TrainingRow[] HeldOut)[] sites, Lie? lie)
    {
        var (model, random) = (AllocationModel.Untrained, new Random(1));
        var inUse = Array.ConvertAll(sites, _ => model);
        var limits = new UpdateLimits(TrainingRows.Capacity, AllocationModel.MostChangeInRound);
        for (var number = 0; number < Rounds; number++)
        {
            var trainers = sites.Select((_, site) => (long)site);
            var round = new FederatedRound(model.Weights.ToArray(), trainers, limits, TimeSpan.Zero, TimeSpan.FromHours(1));
            foreach (var (site, (training, _)) in sites.Index())
            {
                round.Submit(site, new LocalUpdate(Train(model, training, random), training.Length));
            }

            if (lie is not null)
            {
                round.Submit(sites.Length, new LocalUpdate(lie(model, [.. sites.SelectMany(site => site.Training)], random), limits.Rows));
            }

            round.Advance(TimeSpan.Zero);
            var candidate = new AllocationModel(round.Candidate);
            foreach (var (site, (_, heldOut)) in sites.Index())
            {
                round.Vote(site, heldOut.Length, candidate.IsAcceptable(heldOut, model, inUse[site]));
            }

            if (lie is not null)
            {
                round.Vote(sites.Length, limits.Rows, !candidate.IsAcceptable(sites[0].HeldOut, model, inUse[0]));
            }

            round.Advance(TimeSpan.Zero);
            model = round.IsAccepted ? candidate : model;
            inUse = [.. inUse.Zip(sites, (own, site) => model.Loss(site.HeldOut) <= own.Loss(site.HeldOut) ? model : own)];
        }

        return model;
    }
}

using CacheGrid.Engine.Allocation;
using CacheGrid.Replay.Allocation;

using Runs = System.Collections.Generic.List<System.Collections.Generic.Dictionary<string, CacheGrid.Benchmarks.Nimble.Score[]>>;

namespace CacheGrid.Benchmarks.Nimble;

/// <summary>Every allocator on scenarios that no network was trained on. None learns while it is judged.</summary>
internal static class TargetFigures
{
    private const double MostSpace = 1.15;

    private static readonly string[] FittingColumns = ["nimble", "model alone", "fwdnn", "revnn", "optimal"];
    private static readonly string[] CrowdedColumns = ["nimble", "model alone", "fwdnn", "revnn", "rate", "even", "shared", "optimal"];

    public static void Print(IReadOnlyList<TargetCase> cases, bool quick)
    {
        if (cases.Count == 0)
        {
            return;
        }

        var policies = cases.Select(test => test.Policy).Distinct();
        var trained = policies.AsParallel().Select(policy => (policy, Networks: Train(policy))).ToDictionary();
        var rows = new (TargetCase Case, Runs Fitting, Runs Crowded)[cases.Count];
        Parallel.For(0, cases.Count, new ParallelOptions { MaxDegreeOfParallelism = Environment.ProcessorCount }, index =>
            rows[index] = Run(cases[index], trained[cases[index].Policy], quick));

        Console.WriteLine("Where the targets fit: the share of intervals in which an app is at most 2 points short "
            + "/ space over the optimal.");
        Console.WriteLine("Then nimble's worst app, and its scenarios within 1.15 times the optimal space or one unit an app more.\n");
        PrintHead([.. FittingColumns, "worst app", "in bound"]);
        foreach (var (test, runs, _) in rows.Where(row => row.Fitting.Count > 0))
        {
            double Space(string column) => runs.SelectMany(run => run[column]).Sum(app => app.Space);
            double Bound(Score optimal) => Math.Max(MostSpace * optimal.Space, optimal.Space + test.Unit);
            var inBound = runs.Count(run => run["nimble"].Sum(app => app.Space) <= run["optimal"].Sum(Bound));
            double OnTarget(string column) => runs.SelectMany(run => run[column]).Average(app => app.OnTarget);
            var cells = Cells(FittingColumns, runs, column => $"{OnTarget(column) * 100:0}% / {Space(column) / Space("optimal"):0.00}");
            var worst = runs.SelectMany(run => run["nimble"]).Min(app => app.OnTarget);
            Console.WriteLine($"| {test.Name} | {runs.Count} | {cells} | {worst * 100:0}% | {inBound} |");
        }

        Console.WriteLine("\nWhere they do not: the three apps' total shortfall in points, as a mean over scenarios.\n");
        PrintHead(CrowdedColumns);
        foreach (var (test, _, runs) in rows.Where(row => row.Crowded.Count > 0))
        {
            string Shortfall(string column) => $"{100 * runs.Average(run => run[column].Sum(app => app.Shortfall)):0.0}";
            Console.WriteLine($"| {test.Name} | {runs.Count} | {Cells(CrowdedColumns, runs, Shortfall)} |");
        }
    }

    private static (TrainingRow[] Rows, AllocationModel Model) Train(string policy)
    {
        var rows = RowGathering.Gather(TargetCase.Training(), policy, capacity: 1 << 15).Training;
        var descent = AllocationModel.Round with { Steps = 6000, Rehearsal = null };
        return (rows, AllocationModel.Untrained.Trained(rows, descent, new Random(1)));
    }

    private static (TargetCase, Runs Fitting, Runs Crowded) Run(
        TargetCase test,
        (TrainingRow[] Rows, AllocationModel Model) trained,
        bool quick)
    {
        var (model, random) = (new AllocationModel(trained.Model.Weights), new Random(1));
        var (forward, reverse) = (new ForwardAllocator(), new ReverseAllocator());
        for (var round = 0; round < 10 && test.Policy == "fifo"; round++)
        {
            forward.Learn(trained.Rows, [], random);
            reverse.Learn(trained.Rows, [], random);
        }

        // Replaying dec costs several times as much as fifo.
        var (light, heavy) = (quick, test.Capacity, test.Policy) switch
        {
            (false, TargetCase.LargeCapacity, "fifo") => (2, 1),
            (true, _, _) or (_, TargetCase.LargeCapacity, _) => (1, 1),
            (_, _, "fifo") => (6, 3),
            _ => (4, 2),
        };
        var runs = Enumerable.Range(0, light + heavy)
            .Select(number => test.Run(number, heavy: number >= light, model, forward, reverse))
            .ToLookup(run => run.Fits, run => run.Scores);
        return (test, [.. runs[true]], [.. runs[false]]);
    }

    private static string Cells(string[] columns, Runs runs, Func<string, string> cell) =>
        string.Join(" | ", columns.Select(column => runs.TrueForAll(run => run.ContainsKey(column)) ? cell(column) : ""));

    private static void PrintHead(string[] columns)
    {
        Console.WriteLine($"| traffic, policy, items / unit | scenarios | {string.Join(" | ", columns)} |");
        Console.WriteLine($"|{string.Concat(Enumerable.Repeat(" --- |", columns.Length + 2))}");
    }
}

using CacheGrid.Engine.Apps;
using CacheGrid.Engine.Policies;
using CacheGrid.Replay.Input;
using CacheGrid.Replay.Requests;
using CacheGrid.Replay.Setup;
using CacheGrid.Replay.Simulation;

namespace CacheGrid.Replay.Allocation;

/// <summary>The runs that answer <c>--apps</c>: one for each capacity, policy and allocator.</summary>
internal static class AllocationRuns
{
    private const int UsualUnits = 100;
    private const string Shared = "shared";

    /// <summary>From a name to the maker of each site's node. The first is the default.</summary>
    private static readonly OrderedDictionary<string, NodeMaker> Allocators = new(StringComparer.OrdinalIgnoreCase)
    {
        ["nimble"] = (setup, _) => Learning(setup, new ServerAllocator()),
        ["fwdnn"] = (setup, _) => Learning(setup, Searching(setup, "fwdnn", () => new ForwardAllocator())),
        ["revnn"] = (setup, _) => Learning(setup, new ReverseAllocator()),
        ["rate"] = (setup, _) => Fixed(setup, new RateAllocator()),
        ["even"] = (setup, _) => Fixed(setup, new EvenAllocator()),
        [Shared] = (setup, _) => () => new SharedNode(setup),
        ["optimal"] = (setup, context) => Fixed(setup, Searching(setup, "optimal", () => Optimal(setup, context))),
    };

    private delegate Func<IAppNode> NodeMaker(AllocationSetup setup, ReplayContext context);

    public static IEnumerable<ReplayRun> Create(ReplayContext context)
    {
        var options = context.Options;
        Check(options);
        var named = options.Policies.Select(policy => policy.ToLowerInvariant());
        IReadOnlyList<string?> policies = options.Policies.Count > 0 ? [.. named] : [null];
        return
            from capacity in options.Capacities
            from policy in policies
            let setup = SetUp(context, capacity, policy)
            from allocator in options.Allocators.DefaultIfEmpty(Allocators.Keys.First())
            let simulation = new AppSimulation(setup, allocator.ToLowerInvariant(), Allocators[allocator](setup, context))
            select new ReplayRun(PolicyOf(setup, allocator), capacity, simulation);
    }

    private static string PolicyOf(AllocationSetup setup, string allocator) => allocator.Equals(Shared, StringComparison.OrdinalIgnoreCase)
        ? setup.DefaultApp.Policy
        : string.Join('+', setup.Apps.Take(Math.Max(1, setup.Declared)).Select(app => app.Policy).Distinct());

    private static void Check(ReplayOptions options)
    {
        if (options.Allocators.FirstOrDefault(name => !Allocators.ContainsKey(name)) is { } allocator)
        {
            throw new ReplayException($"There is no allocator '{allocator}'. The allocators are {string.Join(", ", Allocators.Keys)}.");
        }

        if (options.Policies.FirstOrDefault(name => !PolicyNames.Policies.Contains(name, StringComparer.OrdinalIgnoreCase)) is { } policy)
        {
            var known = string.Join(", ", PolicyNames.Policies);
            throw new ReplayException($"--apps needs policies that the server has, and '{policy}' is not one. They are {known}.");
        }

        if (options.Topology is not null || options.App.Prefetch != PrefetchMode.Off)
        {
            throw new ReplayException($"--apps cannot be combined with {(options.Topology is null ? "--prefetch" : "--topology")}.");
        }
    }

    private static AllocationSetup SetUp(ReplayContext context, long capacity, string? policy)
    {
        var options = context.Options;
        AppSettings[] apps = [.. options.Apps!.Select(app => app with { Policy = policy ?? app.Policy })];
        if (apps.Sum(app => (double)(app.MinMemory ?? 0)) > capacity)
        {
            var hint = options.CountsBytes ? "" : " With --entries, they count entries.";
            throw new ReplayException($"The apps' 'minMemory' add up to more than the capacity {capacity}.{hint}");
        }

        var units = Math.Clamp(4 * apps.Length, UsualUnits, OptimalAllocator.MostUnits / 2);
        var unit = options.AllocationUnit ?? Math.Max(1, capacity / units);
        if (unit > capacity)
        {
            throw new ReplayException($"--allocation-unit {unit} is more than the capacity {capacity}.");
        }

        return new AllocationSetup(apps, options.App with { Policy = policy ?? options.App.Policy }, capacity, unit)
        {
            Interval = options.AllocationInterval,
            CountsBytes = options.CountsBytes,
            FillsOnMiss = context.FillsOnMiss,
            HasTimes = context.Trace.Has(TraceFields.Time),
            Seed = options.Seed,
            Failures = context.Failures,
        };
    }

    private static Func<IAppNode> Fixed(AllocationSetup setup, IAllocator allocator) =>
        () => new DividedNode(setup, allocator, learner: null);

    private static Func<IAppNode> Learning(AllocationSetup setup, IAllocator allocator)
    {
        var learner = new RowLearner(allocator, setup.Seed);
        return () => new DividedNode(setup, allocator, learner);
    }

    private static IAllocator Searching(AllocationSetup setup, string name, Func<IAllocator> create)
    {
        const int Most = OptimalAllocator.MostUnits;
        return setup.Capacity / setup.Unit <= Most
            ? create()
            : throw new ReplayException($"'{name}' tries every size, and at most {Most}. Use a larger --allocation-unit.");
    }

    private static OptimalAllocator Optimal(AllocationSetup setup, ReplayContext context) =>
        new(setup, visit => context.Pass("Trying every size", batch => visit(batch.Requests)), context.Options.Warmup);
}

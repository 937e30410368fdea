using CacheGrid.Engine.Policies;
using CacheGrid.Replay.Input;
using CacheGrid.Replay.Policies;
using CacheGrid.Replay.Policies.Classic;
using CacheGrid.Replay.Requests;
using CacheGrid.Replay.Simulation;

namespace CacheGrid.Replay.Networks;

/// <summary>Every policy for a topology.</summary>
internal static class NetworkCatalog
{
    private static readonly (string Name, bool CountsEntriesOnly, Func<ReplayContext, Network> Create)[] All =
    [
        ("pool", false, PooledNetwork.Create),
        ("multidec", false, context => new MultiDecNetwork(context, LiveDec)),
        ("multidec-bsa", false, context => new MultiDecNetwork(context, LiveDec, usesBsa: true)),
        ("multidec-classic", true, context => new MultiDecNetwork(context, spec => ClassicPolicies.Dec(spec, mixes: false))),
        ("bsa", true, context => BsaNetwork.Create(context, isIntegral: false)),
        ("integral-bsa", true, context => BsaNetwork.Create(context, isIntegral: true)),
        ("mlru", false, context => new LruNetwork(context, isLazy: false)),
        ("lazylru", false, context => new LruNetwork(context, isLazy: true)),
    ];

    public static IEnumerable<string> Names => All.Select(policy => policy.Name);

    public static IEnumerable<ReplayRun> CreateRuns(ReplayContext context)
    {
        var options = context.Options;
        if (!context.Trace.Has(TraceFields.Site))
        {
            throw new ReplayException(
                $"--topology needs each request's site, and {context.Trace.Name} has no such column. "
                + "Name it with --columns site=COLUMN.");
        }

        foreach (var name in options.Policies.Count > 0 ? options.Policies : ["pool", "multidec", "mlru"])
        {
            var policy = All.FirstOrDefault(policy => policy.Name == name);
            if (policy.Create is null)
            {
                throw new ReplayException($"--policy: with --topology, '{name}' is not one of {string.Join(", ", Names)}.");
            }

            yield return policy.CountsEntriesOnly && options.CountsBytes
                ? throw new ReplayException(
                    $"--policy {name} is defined for entries of one size only. "
                    + "Give the topology's sites 'entries' instead of 'memory'.")
                : new ReplayRun(name, options.Topology!.Sites.Sum(site => site.Capacity), policy.Create(context));
        }
    }

    private static LiveCache LiveDec(CacheSpec spec) => new(spec, PolicyNames.Dec, mayDecline: true);
}

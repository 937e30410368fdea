using CacheGrid.Engine.Policies;
using CacheGrid.Replay.Input;
using CacheGrid.Replay.Networks;
using CacheGrid.Replay.Policies;
using CacheGrid.Replay.Policies.Baselines;
using CacheGrid.Replay.Policies.Classic;
using CacheGrid.Replay.Setup;

namespace CacheGrid.Replay;

/// <summary>Every policy for a single cache.</summary>
internal static class PolicyCatalog
{
    // The server samples its victims. As yardsticks, LRU and FIFO are exact here instead.
    private static readonly ReplayPolicy[] Exact =
    [
        new("lru", spec => new QueueCache(spec.Capacity, movesOnUse: true)),
        new("fifo", spec => new QueueCache(spec.Capacity, movesOnUse: false)),
    ];

    public static IReadOnlyList<string> Defaults { get; } = [PolicyNames.Dec, "lru"];

    public static IReadOnlyList<ReplayPolicy> All { get; } =
    [
        .. PolicyNames.Policies.Select(name =>
            Exact.FirstOrDefault(exact => exact.Name == name) ?? new(name, spec => new LiveCache(spec, name))),
        new("random", spec => new RandomCache(spec.Capacity, new Random(spec.Seed))),
        new("arc", spec => new ArcCache(spec.Capacity)),
        new("s3fifo", spec => new S3FifoCache(spec.Capacity)),
        new("sieve", spec => new SieveCache(spec.Capacity)),
        new("lirs", spec => new LirsCache(spec.Capacity)),
        new("tinylfu", spec => new TinyLfuCache(spec.Capacity, spec.Options.CountsBytes)),
        new("gdsf", spec => new GdsfCache(spec.Capacity)),
        new("belady", spec => new BeladyCache(spec.Capacity, spec.Context.NextUses)),
        new("static", spec => new StaticCache(spec)),
        new("dec-classic", spec => ClassicPolicies.Dec(spec, mixes: false), CountsEntriesOnly: true),
        new("dec-classic-mixing", spec => ClassicPolicies.Dec(spec, mixes: true), CountsEntriesOnly: true),
        new("lfu-classic", ClassicPolicies.Lfu, CountsEntriesOnly: true),
        new("ftpl-classic", ClassicPolicies.Ftpl, CountsEntriesOnly: true),
        new("oga", ClassicPolicies.Oga, CountsEntriesOnly: true),
        new("integral-oga-classic", ClassicPolicies.IntegralOga, CountsEntriesOnly: true),
        new("acme", ClassicPolicies.Acme, CountsEntriesOnly: true),
    ];

    public static ReplayPolicy Find(string name, ReplayOptions options)
    {
        var policy = All.FirstOrDefault(policy => policy.Name == name)
            ?? throw new ReplayException(NetworkCatalog.Names.Contains(name)
                ? $"--policy {name} is for a network of caches, and needs --topology."
                : $"--policy: '{name}' is not one of {string.Join(", ", All.Select(policy => policy.Name))}.");
        return policy.CountsEntriesOnly && options.CountsBytes
            ? throw new ReplayException($"--policy {name} is defined for entries of one size only. Use --entries instead of --memory.")
            : policy;
    }
}

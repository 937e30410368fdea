using CacheGrid.Engine.Policies;

namespace CacheGrid.Engine.Apps;

/// <summary>The names under one prefix, and how they are cached. The fields are described in docs/apps.md.</summary>
internal sealed record AppSettings
{
    /// <summary>The app of every name that no other prefix matches.</summary>
    public const string DefaultName = "default";

    public static AppSettings Default { get; } = new() { Name = DefaultName, Prefix = "" };

    public required string Name { get; init; }

    public required string Prefix { get; init; }

    public double? TtlSeconds { get; init; }

    public Uri? Origin { get; init; }

    public double StaleIfErrorSeconds { get; init; }

    public double? TargetHitRatio { get; init; }

    public long? MinMemory { get; init; }

    public long? MaxMemory { get; init; }

    public string Policy { get; init; } = "dec";

    /// <summary>The pool that <c>dec</c> chooses from; null for the built-in one.</summary>
    public IReadOnlyList<string>? Experts { get; init; }

    public HitRatioKind Optimize { get; init; }

    public EvictRule Evict { get; init; }

    public PrefetchMode Prefetch { get; init; }

    public double PrefetchBudget { get; init; } = 0.5;

    /// <summary>Null for the node's own.</summary>
    public TimeZoneInfo? TimeZone { get; init; }

    public AppScope Scope { get; init; }

    public IReadOnlyList<string> ReplicateTo { get; init; } = [];

    public PolicySettings ToPolicySettings() => new(Policy, Experts, CountsBytes: Optimize == HitRatioKind.Bytes);

    /// <summary>Whether an entry with this expiry, 0 for none, may never be evicted.</summary>
    public bool IsPermanent(long expiresAt) => Evict == EvictRule.None || (Evict == EvictRule.Expiring && expiresAt == 0);
}

/// <summary>Which of an app's entries may be evicted.</summary>
internal enum EvictRule
{
    All,
    Expiring,
    None,
}

internal enum HitRatioKind
{
    Requests,
    Bytes,
}

internal enum PrefetchMode
{
    Off,
    Context,
    Arima,
    Patterns,
    All,
}

internal enum AppScope
{
    Grid,
    Site,
}

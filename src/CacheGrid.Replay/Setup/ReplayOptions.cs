using CacheGrid.Engine.Apps;
using CacheGrid.Replay.Requests;

namespace CacheGrid.Replay.Setup;

/// <summary>Everything the <c>replay</c> command was asked for, besides the trace.</summary>
internal sealed record ReplayOptions
{
    /// <summary>Entries, or bytes with <see cref="CountsBytes"/>. Empty with a topology.</summary>
    public IReadOnlyList<long> Capacities { get; init; } = [];

    public bool CountsBytes { get; init; }

    public Topology? Topology { get; init; }

    /// <summary>Empty for the default ones.</summary>
    public IReadOnlyList<string> Policies { get; init; } = [];

    /// <summary>Requests at the start that fill the caches but are not counted.</summary>
    public long Warmup { get; init; }

    /// <summary>Whether a get that misses stores the entry even in a trace that has puts.</summary>
    public bool FillsMisses { get; init; }

    public int Seed { get; init; } = 1;

    /// <summary>The settings of live policies: experts, optimize, prefetch, prefetch budget and time zone.</summary>
    public AppSettings App { get; init; } = AppSettings.Default with { TimeZone = TimeZoneInfo.Utc };

    /// <summary>How the classic DEC picks its expert; null for the thesis's choice.</summary>
    public string? Selector { get; init; }

    /// <summary>How <c>dec-classic-mixing</c> revives bad experts; null for the thesis's choice.</summary>
    public string? Mixing { get; init; }

    /// <summary>Null without <c>--apps</c>.</summary>
    public IReadOnlyList<AppSettings>? Apps { get; init; }

    /// <summary>Empty for the default one.</summary>
    public IReadOnlyList<string> Allocators { get; init; } = [];

    /// <summary>What allocations are multiples of, in the units of the capacity; null for a hundredth of it.</summary>
    public long? AllocationUnit { get; init; }

    /// <summary>The time between allocations; in a trace without times each request counts as a millisecond.</summary>
    public TimeSpan AllocationInterval { get; init; } = TimeSpan.FromSeconds(10);

    /// <summary>What an entry takes of a capacity. Nothing is free, or a cache could hold any number of entries.</summary>
    public long SizeOf(in TraceRequest request) => CountsBytes ? Math.Max(1, request.Size) : 1;
}

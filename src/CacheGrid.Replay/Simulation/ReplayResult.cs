using CacheGrid.Replay.Setup;
using CacheGrid.Replay.Traces.Formats;

namespace CacheGrid.Replay.Simulation;

/// <summary>One policy at one capacity, after the warm-up.</summary>
internal sealed record ReplayResult
{
    public required string Policy { get; init; }

    /// <summary>Of each site's cache; with a topology, of all caches together.</summary>
    public long Capacity { get; init; }

    public long Gets { get; init; }

    public long Hits { get; init; }

    public double HitRatio { get; init; }

    /// <summary>Null for a log in which no sizes were found.</summary>
    public double? ByteHitRatio { get; init; }

    /// <summary>The best static cache's hits less this policy's. Null with a topology, where finding that cache is NP-hard.</summary>
    public long? Regret { get; init; }

    public long Prefetches { get; init; }

    /// <summary>Prefetched entries that were then asked for; null without prefetching.</summary>
    public long? PrefetchesUsed { get; init; }

    /// <summary>Prefetched entries that left the cache without being asked for; null without prefetching.</summary>
    public long? PrefetchesWasted { get; init; }

    /// <summary>The mean per get, with a topology.</summary>
    public double? Utility { get; init; }

    /// <summary>With a topology, for the policies that ask as a server does.</summary>
    public NetworkTraffic? Traffic { get; init; }

    public string? Allocator { get; init; }

    public IReadOnlyList<AppResult>? Apps { get; init; }

    public IReadOnlyList<TimelinePoint> Timeline { get; init; } = [];

    public long Misses => Gets - Hits;

    public string Label => Allocator is null ? Policy : $"{Policy} / {Allocator}";
}

/// <param name="MissedBytes">Of the gets that missed their own site's cache.</param>
/// <param name="LinkBytes">Values, requests and replies on all links, in both directions.</param>
/// <param name="OriginLoads">Gets that reached the origin.</param>
/// <param name="OriginBytes">The values that it sent.</param>
internal sealed record NetworkTraffic(long MissedBytes, long LinkBytes, long OriginLoads, long OriginBytes);

/// <param name="MeanAllocation">In the units of the capacity.</param>
internal sealed record AppResult(string Name, double HitRatio, double MeanAllocation);

/// <summary>All that one replay found.</summary>
internal sealed record ReplayReport
{
    public required string Trace { get; init; }

    public required string Format { get; init; }

    public required ReplayOptions Options { get; init; }

    /// <summary>Including the warm-up.</summary>
    public long Requests { get; init; }

    public long Distinct { get; init; }

    /// <summary>True if there were too many names to count them, and the regret, exactly.</summary>
    public bool IsApproximate { get; init; }

    public bool HasSizes { get; init; }

    public IReadOnlyList<TraceProblem> Problems { get; init; } = [];

    /// <summary>Choices made for the user that affect the results.</summary>
    public IReadOnlyList<string> Notes { get; init; } = [];

    public IReadOnlyList<ReplayResult> Results { get; init; } = [];

    public long SkippedLines => Problems.Where(problem => problem.Skipped).Sum(problem => problem.Lines);
}

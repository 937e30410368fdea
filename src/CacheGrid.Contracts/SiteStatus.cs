namespace CacheGrid.Contracts;

/// <summary>A site's state, summed over its nodes. This is also the JSON of <c>GET /v1/status</c>.</summary>
[GenerateSerializer, Immutable, Alias("cachegrid.SiteStatus")]
internal sealed record SiteStatus(
    [property: Id(0)] string Site,
    [property: Id(1)] NodeStatus[] Nodes,
    [property: Id(2)] LinkStatus[] Links,
    [property: Id(3)] AppStatus[] Apps)
{
    /// <summary>The links that other sites dial to this one.</summary>
    [Id(4)]
    public LinkStatus[] InboundLinks { get; init; } = [];
}

/// <summary>One node. Its state is one of the constants here.</summary>
[GenerateSerializer, Immutable, Alias("cachegrid.NodeStatus")]
internal sealed record NodeStatus(
    [property: Id(0)] string Name,
    [property: Id(1)] string State,
    [property: Id(2)] long Entries,
    [property: Id(3)] long UsedBytes,
    [property: Id(4)] long MemoryBytes)
{
    public const string Active = "active";
    public const string Joining = "joining";
    public const string Draining = "draining";
    public const string Drained = "drained";

    /// <summary>Running, but unable to confirm that its names are still its own.</summary>
    public const string Isolated = "isolated";
    public const string Unreachable = "unreachable";
}

[GenerateSerializer, Immutable, Alias("cachegrid.AppStatus")]
internal sealed record AppStatus(
    [property: Id(0)] string Name,
    [property: Id(1)] long Hits,
    [property: Id(2)] long Misses,
    [property: Id(3)] long Entries,
    [property: Id(4)] long UsedBytes,
    [property: Id(5)] long AllocatedBytes,
    [property: Id(6)] string Expert)
{
    [Id(7)]
    public long Evictions { get; init; }

    [Id(8)]
    public long Expirations { get; init; }

    [Id(9)]
    public long Prefetches { get; init; }

    [Id(10)]
    public long PrefetchesUsed { get; init; }

    [Id(11)]
    public long PrefetchesWasted { get; init; }

    [Id(12)]
    public double? TargetHitRatio { get; init; }

    /// <summary>False if it is out of reach on any node. Null without a target, or until it has been measured.</summary>
    [Id(13)]
    public bool? TargetReachable { get; init; }

    /// <summary>Entries that were evicted before their first read.</summary>
    [Id(14)]
    public long EvictedUnread { get; init; }

    /// <summary>Those of <see cref="EvictedUnread"/> that did not fill a miss.</summary>
    [Id(15)]
    public long PutsEvictedUnread { get; init; }
}

/// <summary>Some of a site's names, and the cursor to go on from: 0 at the end.</summary>
[GenerateSerializer, Immutable, Alias("cachegrid.ScanPage")]
internal sealed record ScanPage([property: Id(0)] ulong Cursor, [property: Id(1)] byte[][] Names);

/// <summary>Something that needs every node of the site could not reach one of them.</summary>
[GenerateSerializer, Alias("cachegrid.SiteUnavailableException")]
internal sealed class SiteUnavailableException(string message) : Exception(message);

using System.Text.Json.Serialization;

namespace CacheGrid.Contracts;

/// <summary>One link. Its counters start with the node.</summary>
[GenerateSerializer, Immutable, Alias("cachegrid.LinkStatus")]
internal sealed record LinkStatus([property: Id(0)] string Site, [property: Id(1)] string State, [property: Id(2)] double Utility)
{
    public const string Up = "up";
    public const string Down = "down";

    [Id(3)]
    public double? RoundTripMilliseconds { get; init; }

    /// <summary>Why the link is down.</summary>
    [Id(4)]
    public string? Error { get; init; }

    /// <summary>The other site dialled. Utility, round trip and <see cref="Slow"/> are then as that site reports them.</summary>
    [Id(5), JsonIgnore]
    public bool Inbound { get; init; }

    /// <summary>It carries invalidations, but gets skip it.</summary>
    [Id(6)]
    public bool Slow { get; init; }

    /// <summary>Gets that the dialled site could answer.</summary>
    [Id(7)]
    public long Hits { get; init; }

    [Id(8)]
    public long Misses { get; init; }

    [Id(9)]
    public long SentBytes { get; init; }

    [Id(10)]
    public long ReceivedBytes { get; init; }

    [Id(11)]
    public long InvalidationsSent { get; init; }

    [Id(12)]
    public long InvalidationsReceived { get; init; }

    /// <summary>How far the other site's clock is ahead of this one's; negative if it is behind. Null while they agree.</summary>
    [Id(20)]
    public double? ClockAheadSeconds { get; init; }

    /// <summary>The dialled site is the other's parent.</summary>
    [Id(13)]
    public bool Parent { get; init; }

    /// <summary>Combines the views of a site's nodes: a link is up if any node has it up, and its counters are summed.</summary>
    public static LinkStatus[] Merge(IEnumerable<LinkStatus> views) =>
    [
        .. views.GroupBy(view => (view.Site, view.Inbound)).Select(link => link.OrderBy(view => view.State != Up).First() with
        {
            Hits = link.Sum(view => view.Hits),
            Misses = link.Sum(view => view.Misses),
            SentBytes = link.Sum(view => view.SentBytes),
            ReceivedBytes = link.Sum(view => view.ReceivedBytes),
            InvalidationsSent = link.Sum(view => view.InvalidationsSent),
            InvalidationsReceived = link.Sum(view => view.InvalidationsReceived),
        }),
    ];
}

using CacheGrid.Contracts;
using CacheGrid.Site.Views;

namespace CacheGrid.Site.Peers;

/// <summary>What a node tells each other node about itself, as question and as answer.</summary>
[GenerateSerializer, Immutable, Alias("cachegrid.Heartbeat")]
internal sealed record Heartbeat
{
    [Id(0)]
    public required SiteMember Member { get; init; }

    /// <summary>Orders one node's heartbeats, which may overtake each other.</summary>
    [Id(1)]
    public long Sequence { get; init; }

    /// <summary>The sender serves no slot that this view gives to another node.</summary>
    [Id(2)]
    public long Epoch { get; init; }

    [Id(3)]
    public NodeIntent Intent { get; init; }

    /// <summary>It refuses some of its own names, for want of a lease or because their last owner may still have one.</summary>
    [Id(4)]
    public bool Blocked { get; init; }

    /// <summary>It has received all that it will for this epoch.</summary>
    [Id(5)]
    public bool Settled { get; init; }

    /// <summary>It has not tried to write the next view.</summary>
    [Id(6)]
    public bool Grants { get; init; }

    /// <summary>It has run without a long pause since it last held a lease.</summary>
    [Id(7)]
    public bool Awake { get; init; }

    /// <summary>Its monotonic clock, in milliseconds.</summary>
    [Id(8)]
    public long Tick { get; init; }

    /// <summary>The time that its versions follow, in Unix milliseconds. 0 until it has taken slots, as its clock may be wrong.</summary>
    [Id(9)]
    public long Clock { get; init; }

    /// <summary>Only if the receiver is behind.</summary>
    [Id(10)]
    public ViewRecord? Record { get; init; }
}

[GenerateSerializer, Alias("cachegrid.NodeIntent")]
internal enum NodeIntent : byte
{
    Serve = 0,

    /// <summary>To own no names, but run on.</summary>
    Drain = 1,
    Stop = 2,

    /// <summary>It will never serve a name or write a view again.</summary>
    Gone = 3,
}

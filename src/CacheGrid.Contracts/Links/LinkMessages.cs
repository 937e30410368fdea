namespace CacheGrid.Contracts.Links;

/// <summary>One run of one node, from its start to its stop. It numbers its writes from 1.</summary>
/// <param name="Site">A hash of its site's name.</param>
/// <param name="Run">New at each start.</param>
[GenerateSerializer, Immutable, Alias("cachegrid.SourceId")]
internal readonly record struct SourceId([property: Id(0)] ulong Site, [property: Id(1)] ulong Run);

/// <summary>How much of a source a node has.</summary>
/// <param name="Id">The source.</param>
/// <param name="Sequence">The node has every record up to this one, or what stands for them.</param>
/// <param name="Lost">The source ended without sending all that it may have written.</param>
/// <param name="DoubtThrough">If its lost writes could be of any name: a version above all of them.</param>
[GenerateSerializer, Immutable, Alias("cachegrid.SourceMark")]
internal readonly record struct SourceMark(
    [property: Id(0)] SourceId Id,
    [property: Id(1)] long Sequence,
    [property: Id(2)] bool Lost,
    [property: Id(3)] long DoubtThrough);

/// <summary>A node's clocks, in Unix milliseconds.</summary>
/// <param name="Wall">What lifetimes follow.</param>
/// <param name="Grid">What versions follow.</param>
[GenerateSerializer, Immutable, Alias("cachegrid.ClockReading")]
internal readonly record struct ClockReading([property: Id(0)] long Wall, [property: Id(1)] long Grid)
{
    /// <summary>How far its time of day is ahead of <see cref="Wall"/>, because its clock was set while it ran.</summary>
    [Id(20)]
    public long Skew { get; init; }

    [Id(21)]
    public ClockBasis Basis { get; init; }
}

/// <summary>What the time of a node's versions rests on. A lower one is more to be believed.</summary>
[GenerateSerializer, Alias("cachegrid.ClockBasis")]
internal enum ClockBasis : byte
{
    /// <summary>It has heard the grid's time since it started, or is of a release that cannot correct its own.</summary>
    Grid = 0,

    /// <summary>Its wall clock as it started, and how far the grid's time was from that in its last run.</summary>
    Remembered = 1,

    /// <summary>Its wall clock as it started.</summary>
    Wall = 2,

    /// <summary>A wall clock that was plainly behind.</summary>
    Unset = 3,
}

/// <summary>What each end says first.</summary>
/// <param name="Site">The name of its site.</param>
/// <param name="Source">The node itself.</param>
/// <param name="Members">The runs of its site's living nodes, which tell its site from another of the same name.</param>
/// <param name="Sources">All that it has, so that only the rest is sent.</param>
/// <param name="Clock">When it spoke.</param>
[GenerateSerializer, Immutable, Alias("cachegrid.Introduction")]
internal sealed record Introduction(
    [property: Id(0)] string Site,
    [property: Id(1)] SourceId Source,
    [property: Id(2)] ulong[] Members,
    [property: Id(3)] SourceMark[] Sources,
    [property: Id(4)] ClockReading Clock);

/// <summary>The next records of a node's log. With none, it shows that the node is there.</summary>
/// <param name="Number">Counts from 0, because calls may overtake each other.</param>
/// <param name="Records">Packed. Their expiry times are by the clock that the receiver's lifetimes follow.</param>
/// <param name="Through">The position in the sender's log that this delivery reaches.</param>
/// <param name="CaughtUp">The sender had nothing more.</param>
/// <param name="Clock">When it was sent.</param>
[GenerateSerializer, Immutable, Alias("cachegrid.Delivery")]
internal sealed record Delivery(
    [property: Id(0)] long Number,
    [property: Id(1)] byte[] Records,
    [property: Id(2)] long Through,
    [property: Id(3)] bool CaughtUp,
    [property: Id(4)] ClockReading Clock)
{
    /// <summary>Now and then: the link as the site that dialled sees it, for the other's status.</summary>
    [Id(5)]
    public LinkStatus? Report { get; init; }
}

/// <summary>Gets for a linked site.</summary>
[GenerateSerializer, Immutable, Alias("cachegrid.Fetch")]
internal sealed record Fetch([property: Id(0)] byte[][] Names)
{
    public const int MaxNames = 64;

    /// <summary>
    /// A longer value answers <see cref="OutcomeStatus.Deferred"/>, and is then asked for alone. So a reply that is
    /// late means a bad link, and only a value that is known to be on its way is waited for.
    /// </summary>
    public const int SmallValueBytes = 16 << 10;

    /// <summary>For one name that was deferred: the length of its value.</summary>
    [Id(1)]
    public int LargeValueBytes { get; init; }

    /// <summary>A prefetch or a second try, which is not a request.</summary>
    [Id(2)]
    public bool Uncounted { get; init; }

    /// <summary>Under BSA, what a hit teaches. A miss is then counted by the offer that follows, when its weight is known.</summary>
    [Id(3)]
    public float? HitWeight { get; init; }
}

/// <summary>A value that the other end may collect.</summary>
/// <param name="Name">Its name.</param>
/// <param name="Length">Negative if there is no value, only a miss to count.</param>
/// <param name="Replaces">An entry of a lower version should give way to it. 0 if it only fills a miss.</param>
/// <param name="MissWeight">Under BSA, what the miss teaches.</param>
[GenerateSerializer, Immutable, Alias("cachegrid.OfferedName")]
internal readonly record struct OfferedName(
    [property: Id(0)] byte[] Name,
    [property: Id(1)] int Length,
    [property: Id(2)] long Replaces,
    [property: Id(3)] float? MissWeight);

/// <summary>The other end will not go on with an exchange. The message is a sentence for the operator.</summary>
[GenerateSerializer, Alias("cachegrid.ExchangeException")]
internal sealed class ExchangeException(string message) : Exception(message);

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
    [property: Id(4)] ClockReading Clock)
{
    public const int CurrentProtocol = 1;

    /// <summary>0 from the first release, which knows no parents, summaries or pieces, and expects a call each second.</summary>
    [Id(5)]
    public int Protocol { get; init; }

    /// <summary>From the end that dials a link.</summary>
    [Id(6)]
    public LinkTerms? Terms { get; init; }

    /// <summary>The site's parent, that one's parent and so on, as far as it knows.</summary>
    [Id(7)]
    public string[]? Ancestors { get; init; }
}

/// <summary>What the site that dials wants of a link.</summary>
/// <param name="IsToParent">It is the other site's child.</param>
/// <param name="Summarises">It will send a summary, and takes no record before that.</param>
/// <param name="MaxRate">Bytes a second in each direction, or 0 for no limit.</param>
[GenerateSerializer, Immutable, Alias("cachegrid.LinkTerms")]
internal sealed record LinkTerms([property: Id(0)] bool IsToParent, [property: Id(1)] bool Summarises, [property: Id(2)] long MaxRate)
{
    public static LinkTerms Plain { get; } = new(IsToParent: false, Summarises: false, MaxRate: 0);
}

/// <summary>The next records of a node's log. With none, it shows that the node is there.</summary>
/// <param name="Number">Counts from 0, because calls may overtake each other.</param>
/// <param name="Records">Packed. Their expiry times are by the clock that the receiver's lifetimes follow.</param>
/// <param name="Through">The position in the sender's log that this delivery reaches.</param>
/// <param name="CaughtUp">The sender had nothing more.</param>
/// <param name="Clock">When it was sent.</param>
[GenerateSerializer, Immutable, OmitDefaultMemberValues, Alias("cachegrid.Delivery")]
internal sealed record Delivery(
    [property: Id(0)] long Number,
    [property: Id(1)] byte[] Records,
    [property: Id(2)] long Through,
    [property: Id(3)] bool CaughtUp,
    [property: Id(4)] ClockReading Clock)
{
    /// <summary>As a number: the sender has closed the exchange.</summary>
    public const long Farewell = -1;

    /// <summary>Now and then: the link as the site that dialled sees it, for the other's status.</summary>
    [Id(5)]
    public LinkStatus? Report { get; init; }

    /// <summary>Unless 0, the records are compressed, and had this length.</summary>
    [Id(6)]
    public int RecordBytes { get; init; }

    /// <summary>Unless 0, the receiver's summary of this number, counted from 1, has grown stale, and it should send another.</summary>
    [Id(7)]
    public int StaleSummary { get; init; }

    /// <summary>To a child, when <see cref="Introduction.Ancestors"/> has changed.</summary>
    [Id(8)]
    public string[]? Ancestors { get; init; }

    /// <summary>To another node of the site: some site has dialled the sender as its parent.</summary>
    [Id(9)]
    public bool HasChildren { get; init; }
}

/// <summary>Gets for a linked site.</summary>
[GenerateSerializer, Immutable, OmitDefaultMemberValues, Alias("cachegrid.Fetch")]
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

    /// <summary>
    /// Unless 0, the reply carries about this many bytes of values at most, and may compress them. Each further value is
    /// <see cref="OutcomeStatus.Deferred"/>, with the hash by which to read its pieces as its <see cref="Outcome.Number"/>.
    /// </summary>
    [Id(4)]
    public int ReplyBytes { get; init; }

    /// <summary>For a find: the same each time that it is asked again.</summary>
    [Id(5)]
    public int Id { get; init; }

    /// <summary>For a find: how long to wait for its end before answering with no outcomes.</summary>
    [Id(6)]
    public int WaitMilliseconds { get; init; }

    /// <summary>For a find at another node of the site: the child that wants the names, and need not be asked.</summary>
    [Id(7)]
    public string? Asker { get; init; }

    /// <summary>For each name, the hash of an expired copy that the asker has, or 0. A value with that hash is only deferred.</summary>
    [Id(8)]
    public long[]? HeldHashes { get; init; }

    /// <summary>The asker pools its memory, and so heeds <see cref="Outcome.DeclinesOffer"/> and <see cref="Outcome.LinksBack"/>.</summary>
    [Id(16)]
    public bool Pools { get; init; }
}

/// <summary>Some keys of the names that a site, and the sites that depend on it, may hold.</summary>
/// <param name="Number">Counts from 0. Each part is sent when the one before has been answered.</param>
/// <param name="Keys">Packed.</param>
[GenerateSerializer, Immutable, OmitDefaultMemberValues, Alias("cachegrid.SummaryPart")]
internal sealed record SummaryPart([property: Id(0)] long Number, [property: Id(1)] byte[] Keys)
{
    /// <summary>Starts a summary that will replace the present one. A part outside such a summary adds to the present one.</summary>
    [Id(2)]
    public bool Begins { get; init; }

    [Id(3)]
    public bool Ends { get; init; }

    /// <summary>The site needs every invalidation, whatever the keys say.</summary>
    [Id(4)]
    public bool WantsAll { get; init; }

    /// <summary>Any name may have been put there, whatever the keys say.</summary>
    [Id(5)]
    public bool MayHoldAnyPut { get; init; }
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

namespace CacheGrid.Contracts;

/// <summary>One request about one name. Every front door, the SDK, other nodes and linked sites send these.</summary>
[GenerateSerializer, Immutable, OmitDefaultMemberValues, Alias("cachegrid.Operation")]
internal readonly record struct Operation
{
    public const int MaxNameBytes = 1024;

    [Id(0)]
    public OperationKind Kind { get; init; }

    [Id(1)]
    public byte[] Name { get; init; }

    [Id(2)]
    public byte[]? Value { get; init; }

    [Id(3)]
    public string? ContentType { get; init; }

    [Id(4)]
    public Lifetime Lifetime { get; init; }

    /// <summary>All of these must hold for a put, delete or expire to happen.</summary>
    [Id(5)]
    public Condition Condition { get; init; }

    /// <summary>Makes a put, delete or expire return the value it found, even if its condition fails.</summary>
    [Id(6)]
    public bool ReturnValue { get; init; }

    /// <summary>What <see cref="Condition.VersionEquals"/> expects, or the version of a copy or of another site's write.</summary>
    [Id(7)]
    public long Version { get; init; }

    /// <summary>
    /// An increment's amount, the hash of the value that an invalidation announces, or a <see cref="WriteNumber"/>. For a fill, unless
    /// 0: its expiry by the monotonic clock of the node that it is at, which counts in place of the time of day in its lifetime.
    /// </summary>
    [Id(8)]
    public long Number { get; init; }

    /// <summary>
    /// For a fill or load: from the miss that it answers. For a write that may be repeated: its session at the name's owner,
    /// or its client's negative id to ask for one. Nodes that keep no sessions pass it on, which they would not a new field.
    /// </summary>
    [Id(9)]
    public long Ticket { get; init; }

    /// <summary>A get, load or fill ahead of demand, which does not count as a request.</summary>
    [Id(10)]
    public bool Prefetch { get; init; }

    /// <summary>From 0 to 1: how much a get teaches the policy. Null is 1. A peek that has one counts as a get.</summary>
    [Id(11)]
    public float? Weight { get; init; }

    /// <summary>
    /// Unless 0, an operation that would return a longer value is not run and answers <see cref="OutcomeStatus.Deferred"/>.
    /// </summary>
    [Id(12)]
    public int MaxValueBytes { get; init; }

    /// <summary>For a fill: how old the copy already is.</summary>
    [Id(13)]
    public long AgeMilliseconds { get; init; }

    /// <summary>Neither counts as a get nor teaches the policy, because another operation of the same request does.</summary>
    [Id(14)]
    public bool Uncounted { get; init; }

    /// <summary>For a fill: the copy first came from an origin, not from a write. A fill of version 0 always did.</summary>
    [Id(15)]
    public bool Loaded { get; init; }

    /// <summary>For a fill: see <see cref="Outcome.ForbidsStale"/>.</summary>
    [Id(16)]
    public bool ForbidsStale { get; init; }

    /// <summary>For a get or fill that involves a peer with which the site pools its memory.</summary>
    [Id(17)]
    public Peering Peering { get; init; }

    /// <summary>With <see cref="Peering"/>: what a hit at that peer is worth to this site; 0 if the site does not reach it.</summary>
    [Id(18)]
    public float PeerUtility { get; init; }

    /// <summary>For a fill: keep a loaded copy past its expiry, for the parent to renew. For a get: return one with the miss.</summary>
    [Id(19)]
    public bool Renewable { get; init; }

    /// <summary>Whether it changes nothing that a caller was promised, so that a miss may stand in for a failure.</summary>
    public bool IsRead => Kind is OperationKind.Get or OperationKind.Peek;

    /// <summary>Whether it may be repeated, and so runs only in its session.</summary>
    public bool IsNumberedWrite => Ticket != 0 && Kind is OperationKind.Put or OperationKind.Delete or OperationKind.Expire;
}

[GenerateSerializer, Alias("cachegrid.OperationKind")]
internal enum OperationKind : byte
{
    Get = 0,

    /// <summary>Everything about the entry but its value, without counting as a request.</summary>
    Peek = 1,
    Put = 2,

    /// <summary>Answers <see cref="OutcomeStatus.Miss"/> if nothing was there. It is a write all the same.</summary>
    Delete = 3,

    /// <summary>Sets the lifetime and keeps the version. One that has already ended deletes the entry.</summary>
    Expire = 4,
    Increment = 5,
    Append = 6,

    /// <summary>Stores a loaded copy, unless the name was written since the ticket was issued.</summary>
    Fill = 7,

    /// <summary>Has the owner load the name from its app's origin.</summary>
    Load = 8,

    /// <summary>Applies another site's write. Answers <see cref="OutcomeStatus.Miss"/> if that changed nothing.</summary>
    Invalidate = 9,

    /// <summary>
    /// Alone in a client's batch: removes the names that start with this one. It runs only with the ticket and version
    /// of an <see cref="OutcomeStatus.TicketNeeded"/> answer, and on each node once.
    /// </summary>
    DeletePrefix = 10,
}

[GenerateSerializer, Alias("cachegrid.Peering")]
internal enum Peering : byte
{
    None = 0,

    /// <summary>The peer's get. A miss may answer with <see cref="Outcome.DeclinesOffer"/>.</summary>
    Asked = 1,

    /// <summary>A fill with what the peer served. If a copy is not worth its room, it succeeds and stores nothing.</summary>
    Served = 2,

    /// <summary>A fill with what the peer offered.</summary>
    Offered = 3,
}

[Flags, GenerateSerializer, Alias("cachegrid.Condition")]
internal enum Condition : byte
{
    None = 0,
    Absent = 1,
    Present = 2,
    VersionEquals = 4,

    /// <summary>Redis's <c>EXPIRE NX</c>.</summary>
    HasNoExpiry = 8,

    /// <summary>Redis's <c>EXPIRE XX</c>.</summary>
    HasExpiry = 16,

    /// <summary>Redis's <c>EXPIRE GT</c>. No expiry counts as the latest.</summary>
    ExpiresLater = 32,

    /// <summary>Redis's <c>EXPIRE LT</c>.</summary>
    ExpiresSooner = 64,

    /// <summary>The owner checks the write's number. Its answer then has the session as its ticket.</summary>
    InSession = 128,
}

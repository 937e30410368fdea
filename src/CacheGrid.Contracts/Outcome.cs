namespace CacheGrid.Contracts;

/// <summary>The answer to one <see cref="Operation"/>. Failures are outcomes too, so one cannot spoil its batch.</summary>
[GenerateSerializer, Immutable, OmitDefaultMemberValues, Alias("cachegrid.Outcome")]
internal readonly record struct Outcome
{
    /// <summary>The <see cref="Site"/> of a value that came from its app's origin.</summary>
    public const string Origin = "origin";

    [Id(0)]
    public OutcomeStatus Status { get; init; }

    /// <summary>For a failure: a sentence that names the cause.</summary>
    [Id(1)]
    public string? Error { get; init; }

    /// <summary>What a get found, or what a write with <see cref="Operation.ReturnValue"/> found before it.</summary>
    [Id(2)]
    public byte[]? Value { get; init; }

    [Id(3)]
    public string? ContentType { get; init; }

    /// <summary>Of the entry as the operation left it.</summary>
    [Id(4)]
    public long Version { get; init; }

    /// <summary>Unix milliseconds by the clock of the site that answers, or 0 for never.</summary>
    [Id(5)]
    public long ExpiresAt { get; init; }

    /// <summary>What was left of the lifetime when the owner answered. It has no meaning if <see cref="ExpiresAt"/> is 0.</summary>
    [Id(6)]
    public long RemainingMilliseconds { get; init; }

    [Id(7)]
    public long AgeMilliseconds { get; init; }

    /// <summary>An increment's result.</summary>
    [Id(8)]
    public long Number { get; init; }

    /// <summary>Of the entry's value as the operation left it.</summary>
    [Id(9)]
    public int Length { get; init; }

    /// <summary>The linked site that had the value, or <see cref="Origin"/>. Null for the site that answers.</summary>
    [Id(10)]
    public string? Site { get; init; }

    /// <summary>An expired copy stands in for a failing origin.</summary>
    [Id(11)]
    public bool Stale { get; init; }

    /// <summary>A loaded value was stored on its way through.</summary>
    [Id(12)]
    public bool Stored { get; init; }

    /// <summary>The origin meant this value for one caller, so it must not be stored anywhere.</summary>
    [Id(13)]
    public bool NoStore { get; init; }

    /// <summary>From a get or peek: lets a later fill prove that the name was not written in between. 0 permits no fill.</summary>
    [Id(14)]
    public long Ticket { get; init; }

    /// <summary>The entry first came from an origin, not from a write.</summary>
    [Id(15)]
    public bool Loaded { get; init; }

    /// <summary>The origin does not let an expired copy stand in for it.</summary>
    [Id(16)]
    public bool ForbidsStale { get; init; }

    /// <summary>The origin was asked because the owner's copy had expired, not because it had none.</summary>
    [Id(17)]
    public bool HadExpired { get; init; }

    /// <summary>The origin confirmed that copy, and sent no content.</summary>
    [Id(18)]
    public bool Renewed { get; init; }

    /// <summary>A miss at a peer, which does not want the value that the asker then finds.</summary>
    [Id(19)]
    public bool DeclinesOffer { get; init; }

    /// <summary>A hit at a peer that also asks the asker, so one copy can serve both.</summary>
    [Id(20)]
    public bool LinksBack { get; init; }

    public bool IsOk => Status == OutcomeStatus.Ok;

    public static Outcome Miss => new() { Status = OutcomeStatus.Miss };

    public static Outcome Failure(OutcomeStatus status, string error) => new() { Status = status, Error = error };
}

[GenerateSerializer, Alias("cachegrid.OutcomeStatus")]
internal enum OutcomeStatus : byte
{
    Ok = 0,
    Miss = 1,
    ConditionFailed = 2,
    NotInteger = 3,
    Overflow = 4,
    TooLarge = 5,

    /// <summary>The name's owner did not answer in time. A write may or may not have happened, but will not happen later.</summary>
    Unavailable = 6,

    /// <summary>Refused before anything was done.</summary>
    Overloaded = 7,
    OriginFailed = 8,
    OriginTimeout = 9,

    /// <summary>
    /// Not run, because the value is <see cref="Outcome.Length"/> bytes long, more than <see cref="Operation.MaxValueBytes"/>.
    /// </summary>
    Deferred = 10,

    /// <summary>An empty name, or an operation that this release does not know.</summary>
    Invalid = 11,

    /// <summary>Between nodes only: not run, because the node does not serve the name at the moment.</summary>
    NotOwner = 12,

    /// <summary>The caller's token does not cover the name.</summary>
    Forbidden = 13,

    /// <summary>
    /// Not run, and it never will be with that ticket. <see cref="Outcome.Ticket"/> is a new one, or 0 if the client must ask.
    /// For a numbered write, no attempt has run within the last <see cref="Outcome.AgeMilliseconds"/>.
    /// </summary>
    TicketNeeded = 14,

    /// <summary>Not stored, because the memory is held by entries that may not be evicted. Any former value stays.</summary>
    NoRoom = 15,
}

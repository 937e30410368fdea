using CacheGrid.Node.HttpRules;

namespace CacheGrid.Node.Origins;

/// <summary>What came of asking an origin for one name.</summary>
/// <param name="Problem">For a failure: what the origin did, to follow "The origin of app 'x'".</param>
internal sealed record OriginReply(OriginAnswer Answer, string? Problem = null)
{
    public byte[] Body { get; init; } = [];

    /// <summary>As it was sent. After a 304 that has none, the held copy's stays.</summary>
    public string? ContentType { get; init; }

    public Freshness Freshness { get; init; }

    /// <summary>Null if the content could not be renewed without sending it again.</summary>
    public StoredHead? Head { get; init; }
}

internal enum OriginAnswer
{
    Content,
    NotModified,

    /// <summary>A 304 about other content than the copy that is held.</summary>
    OtherVersion,
    Missing,

    /// <summary>It works, but gave nothing usable. A stale copy must not hide that.</summary>
    Refused,
    Failed,
    TimedOut,
}

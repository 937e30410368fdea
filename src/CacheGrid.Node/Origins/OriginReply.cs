namespace CacheGrid.Node.Origins;

/// <summary>What came of asking an origin for one name.</summary>
/// <param name="Problem">For a failure: what the origin did, to follow "The origin of app 'x'".</param>
internal sealed record OriginReply(OriginAnswer Answer, string? Problem = null)
{
    public byte[] Body { get; init; } = [];

    public string? ContentType { get; init; }

    public Freshness Freshness { get; init; }

    public Validators? Validators { get; init; }
}

internal enum OriginAnswer
{
    Content,
    NotModified,
    Missing,

    /// <summary>It works, but gave nothing usable. A stale copy must not hide that.</summary>
    Refused,
    Failed,
    TimedOut,
}

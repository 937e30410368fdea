namespace CacheGrid.Training;

/// <param name="State">One of the constants here.</param>
/// <param name="Round">The number of the last round to start.</param>
/// <param name="ModelVersion">0 until a round's average has been adopted.</param>
/// <param name="Rounds">The latest that have ended, the oldest first.</param>
[GenerateSerializer, Immutable, Alias("cachegrid.RoundHistory")]
internal sealed record RoundHistory(
    [property: Id(0)] string State,
    [property: Id(1)] long Round,
    [property: Id(2)] long ModelVersion,
    [property: Id(3)] RoundResult[] Rounds)
{
    public const string Idle = "idle";
    public const string Training = "training";
    public const string Validating = "validating";
    public const string Unreachable = "unreachable";
}

/// <summary>How a round ended. This is also stored, and part of the JSON of <c>GET /v1/training</c>.</summary>
/// <param name="Round">Its number.</param>
/// <param name="EndedAt">By the coordinator's clock.</param>
/// <param name="Outcome">One of the constants here.</param>
/// <param name="ModelVersion">After the round.</param>
/// <param name="Updates">How many were averaged.</param>
/// <param name="RejectedUpdates">How many were malformed, not finite or out of line.</param>
/// <param name="Rows">How many the averaged updates were trained on.</param>
[GenerateSerializer, Immutable, Alias("cachegrid.RoundResult")]
internal sealed record RoundResult(
    [property: Id(0)] long Round,
    [property: Id(1)] DateTimeOffset EndedAt,
    [property: Id(2)] string Outcome,
    [property: Id(3)] long ModelVersion,
    [property: Id(4)] int Updates,
    [property: Id(5)] int RejectedUpdates,
    [property: Id(6)] long Rows)
{
    public const string Adopted = "adopted";
    public const string Worse = "worse";
    public const string Unvalidated = "unvalidated";
    public const string Empty = "empty";
}

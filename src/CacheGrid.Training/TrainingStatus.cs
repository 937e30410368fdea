namespace CacheGrid.Training;

/// <summary>The JSON of <c>GET /v1/training</c>.</summary>
/// <param name="Coordinator">The site that runs the rounds.</param>
/// <param name="State">One of <see cref="RoundHistory"/>'s constants.</param>
/// <param name="Error">Why the coordinator is unreachable; then the next three are empty.</param>
/// <param name="Round">The number of the last round to start.</param>
/// <param name="ModelVersion">The coordinator's.</param>
/// <param name="Rounds">The latest that have ended, the oldest first.</param>
/// <param name="Nodes">Those of this site that answered.</param>
internal sealed record TrainingStatus(
    string Coordinator,
    string State,
    string? Error,
    long? Round,
    long? ModelVersion,
    RoundResult[] Rounds,
    NodeTraining[] Nodes);

/// <param name="Name">The node's.</param>
/// <param name="ModelVersion">Of the model that it allocates by; 0 without one.</param>
/// <param name="Rows">How many it keeps to train on.</param>
/// <param name="Loss">Of that model, when last tried on its held-out rows.</param>
/// <param name="Validations">Of the latest versions, the oldest first.</param>
/// <param name="Apps">Those that have been measured.</param>
[GenerateSerializer, Immutable, Alias("cachegrid.NodeTraining")]
internal sealed record NodeTraining(
    [property: Id(0)] string Name,
    [property: Id(1)] long ModelVersion,
    [property: Id(2)] int Rows,
    [property: Id(3)] double? Loss,
    [property: Id(4)] Validation[] Validations,
    [property: Id(5)] AppTraining[] Apps);

/// <summary>A version's mean negative log likelihood on one node's held-out rows, and whether the node took it.</summary>
[GenerateSerializer, Immutable, Alias("cachegrid.Validation")]
internal sealed record Validation([property: Id(0)] long ModelVersion, [property: Id(1)] double Loss, [property: Id(2)] bool Adopted);

/// <param name="Name">The app's.</param>
/// <param name="HitRatio">In the last interval that was measured.</param>
/// <param name="TargetHitRatio">Null if it has none, like the next two.</param>
/// <param name="TargetReachable">Whether the most that it could be given meets the target.</param>
/// <param name="NeededBytes">For the target, or for the best hit ratio there is.</param>
/// <param name="AllocatedBytes">Its share of this node.</param>
/// <param name="Features">What the model is told.</param>
/// <param name="Curve">The hit ratio to expect at rising sizes.</param>
[GenerateSerializer, Immutable, Alias("cachegrid.AppTraining")]
internal sealed record AppTraining(
    [property: Id(0)] string Name,
    [property: Id(1)] double HitRatio,
    [property: Id(2)] double? TargetHitRatio,
    [property: Id(3)] bool? TargetReachable,
    [property: Id(4)] long? NeededBytes,
    [property: Id(5)] long AllocatedBytes,
    [property: Id(6)] AppFeatures Features,
    [property: Id(7)] CurvePoint[] Curve);

[GenerateSerializer, Immutable, Alias("cachegrid.AppFeatures")]
internal sealed record AppFeatures(
    [property: Id(0)] double GetsPerSecond,
    [property: Id(1)] double GetsPerItem,
    [property: Id(2)] double ItemsPerSecond,
    [property: Id(3)] double FirstGetDelaySeconds,
    [property: Id(4)] double LifetimeSeconds);

[GenerateSerializer, Immutable, Alias("cachegrid.CurvePoint")]
internal readonly record struct CurvePoint([property: Id(0)] long Bytes, [property: Id(1)] double HitRatio);

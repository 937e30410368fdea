namespace CacheGrid.Training;

/// <summary>
/// Runs a grid's rounds of training, at the coordinator site, under the key 0. It never calls a trainer, since only the
/// dialling side of a link can call. Everything that trainers send is here: weights, counts and random numbers.
/// </summary>
[Alias("cachegrid.IAggregatorGrain")]
internal interface IAggregatorGrain : IGrainWithIntegerKey
{
    [Alias("CheckIn")]
    Task<Assignment> CheckInAsync(CheckIn trainer);

    /// <returns>Why the update was not taken, or null if it was.</returns>
    [Alias("Submit")]
    Task<string?> SubmitAsync(long trainer, long round, [Immutable] float[] weights, int rows);

    /// <summary>Votes on a round's average, with the number of held-out rows that it was tried on.</summary>
    [Alias("Vote")]
    Task VoteAsync(long trainer, long round, int rows, bool better);

    /// <summary>Starts a round unless one is under way, and returns its number.</summary>
    [Alias("StartRound")]
    Task<long> StartRoundAsync();

    [Alias("GetRounds")]
    Task<RoundHistory> GetRoundsAsync();
}

/// <summary>Which model. A coordinator that has lost its state starts a new lineage, and its versions from 0.</summary>
[GenerateSerializer, Immutable, Alias("cachegrid.ModelId")]
internal readonly record struct ModelId([property: Id(0)] long Lineage, [property: Id(1)] long Version);

/// <param name="Trainer">A random number, new at each start.</param>
/// <param name="Shape">Of the trainer's network.</param>
/// <param name="Has">The coordinator's model that it has last received.</param>
/// <param name="Rows">How many it would train on; 0 if too few.</param>
/// <param name="NewRows">Whether it has gathered any since it last trained.</param>
/// <param name="PollMilliseconds">How long it waits between check-ins when no round is under way.</param>
[GenerateSerializer, Immutable, Alias("cachegrid.CheckIn")]
internal sealed record CheckIn(
    [property: Id(0)] long Trainer,
    [property: Id(1)] int Shape,
    [property: Id(2)] ModelId Has,
    [property: Id(3)] int Rows,
    [property: Id(4)] bool NewRows,
    [property: Id(5)] int PollMilliseconds)
{
    /// <summary>A hash of its site's name, as a site has one say however many nodes it has. Release 0.1.0 sends 0.</summary>
    [Id(6)]
    public long Site { get; init; }
}

/// <param name="Shape">Of the coordinator's network. A trainer with another gets nothing else.</param>
/// <param name="Model">The current one.</param>
[GenerateSerializer, Immutable, Alias("cachegrid.Assignment")]
internal sealed record Assignment([property: Id(0)] int Shape, [property: Id(1)] ModelId Model)
{
    /// <summary>The model's, unless the trainer has them.</summary>
    [Id(2)]
    public float[]? Weights { get; init; }

    /// <summary>The round under way, or 0.</summary>
    [Id(3)]
    public long Round { get; init; }

    [Id(4)]
    public bool Train { get; init; }

    /// <summary>Weights to vote on.</summary>
    [Id(5)]
    public float[]? Candidate { get; init; }
}

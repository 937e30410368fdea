namespace CacheGrid.Learning.Federation;

/// <summary>
/// One round, in two phases. Trainers send updates; then each tries their average on rows that it held out, and votes
/// for or against it, since neither rows nor losses may leave it. A phase ends when everyone expected has
/// answered or its time is up, so a slow or absent trainer delays a round but never stops it.
/// </summary>
/// <param name="model">The weights that the round starts from.</param>
/// <param name="expected">The trainers to wait for. Others may take part too.</param>
/// <param name="limits">For screening updates and votes.</param>
/// <param name="start">When it began.</param>
/// <param name="timeout">The longest that each phase lasts.</param>
internal sealed class FederatedRound(float[] model, IEnumerable<long> expected, UpdateLimits limits, TimeSpan start, TimeSpan timeout)
{
    /// <summary>Bounds the memory of a round. Further trainers sit it out, as in FedAvg's sampling of clients.</summary>
    public const int MostUpdates = 256;

    private readonly List<(long Site, LocalUpdate Update)> _updates = [];
    private readonly Dictionary<long, int> _leadsBySite = [];
    private HashSet<long> _awaited = [.. expected];
    private HashSet<long> _answered = [];
    private TimeSpan _deadline = start + timeout;

    /// <summary>The average, once the first phase has ended with any update.</summary>
    public float[]? Candidate { get; private set; }

    public bool IsOver { get; private set; }

    public int Updates { get; private set; }

    public int Rejected { get; private set; }

    public long Rows { get; private set; }

    /// <summary>The fewest sites that must vote for the average.</summary>
    public int Quorum { get; init; } = 1;

    /// <summary>Gives a trainer's site. By default each is a site of its own.</summary>
    public Func<long, long> SiteOf { get; init; } = trainer => trainer;

    /// <summary>Sites, each of which votes as most of its trainers do. A tie counts for the average.</summary>
    public int VotesFor => _leadsBySite.Values.Count(lead => lead >= 0);

    public int VotesAgainst => _leadsBySite.Count - VotesFor;

    /// <summary>It takes most of the sites that vote, so one site can neither publish a model nor stop two others.</summary>
    public bool IsAccepted => IsOver && VotesFor > VotesAgainst && VotesFor >= Quorum;

    /// <summary>Whether the present phase would take an answer from this trainer.</summary>
    public bool Wants(long trainer) => !IsOver && !_answered.Contains(trainer) && _answered.Count < MostUpdates;

    /// <summary>Waits for a trainer that has just been given work, though it was not expected.</summary>
    public void Await(long trainer) => _awaited.Add(trainer);

    /// <returns>Why the update was not taken, or null if it was.</returns>
    public string? Submit(long trainer, LocalUpdate update)
    {
        if (Candidate is not null || !Wants(trainer))
        {
            return "the round takes no more updates from this trainer";
        }

        _answered.Add(trainer);
        if (FederatedAveraging.Fault(model, update, limits) is { } fault)
        {
            Rejected++;
            return fault;
        }

        _updates.Add((SiteOf(trainer), update));
        return null;
    }

    /// <param name="trainer">Who votes.</param>
    /// <param name="rows">How many it validated on; 0 to abstain.</param>
    /// <param name="better">Whether the candidate did well enough on them.</param>
    public void Vote(long trainer, int rows, bool better)
    {
        if (Candidate is not null && Wants(trainer))
        {
            _answered.Add(trainer);
            if (rows > 0 && rows <= limits.Rows)
            {
                var site = SiteOf(trainer);
                _leadsBySite[site] = _leadsBySite.GetValueOrDefault(site) + (better ? 1 : -1);
            }
        }
    }

    /// <summary>Ends the present phase if it is due.</summary>
    public void Advance(TimeSpan now)
    {
        var allAnswered = _answered.Count > 0 && (_answered.IsSupersetOf(_awaited) || _answered.Count == MostUpdates);
        if (IsOver || !(allAnswered || now >= _deadline))
        {
            return;
        }

        if (Candidate is not null || _updates.Count == 0)
        {
            IsOver = true;
            return;
        }

        (Candidate, var used) = FederatedAveraging.Average(model, _updates);
        (Updates, Rejected, Rows) = (used.Length, Rejected + _updates.Count - used.Length, used.Sum(update => (long)update.Rows));
        (_awaited, _answered, _deadline) = (_answered, [], now + timeout);
        _updates.Clear();
    }
}

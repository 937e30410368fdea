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

    private readonly List<LocalUpdate> _updates = [];
    private HashSet<long> _awaited = [.. expected];
    private HashSet<long> _answered = [];
    private TimeSpan _deadline = start + timeout;

    /// <summary>The average, once the first phase has ended with any update.</summary>
    public float[]? Candidate { get; private set; }

    public bool IsOver { get; private set; }

    public int Updates { get; private set; }

    public int Rejected { get; private set; }

    public long Rows { get; private set; }

    public int VotesFor { get; private set; }

    public int VotesAgainst { get; private set; }

    /// <summary>
    /// One vote is enough. Learning a new site's traffic first costs the sites that the model already fits, so a
    /// majority would keep that site out for ever; and a trainer that the average suits less need not use it.
    /// </summary>
    public bool IsAccepted => IsOver && VotesFor > 0;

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

        _updates.Add(update);
        return null;
    }

    /// <param name="trainer">Who votes.</param>
    /// <param name="rows">How many it validated on; 0 to abstain.</param>
    /// <param name="better">Whether the candidate did at least as well on them as the round's model.</param>
    public void Vote(long trainer, int rows, bool better)
    {
        if (Candidate is not null && Wants(trainer))
        {
            _answered.Add(trainer);
            var votes = rows > 0 && rows <= limits.Rows ? 1 : 0;
            (VotesFor, VotesAgainst) = better ? (VotesFor + votes, VotesAgainst) : (VotesFor, VotesAgainst + votes);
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

using CacheGrid.Engine.Policies.Experts;

namespace CacheGrid.Engine.Policies.Learned;

/// <summary>
/// An expert with a model of its own. One instance serves one cache: an app on a node, a replay, or a shadow.
/// Calls never overlap, except with a job from <see cref="TakeTraining"/>. If a job throws, training stops; if a call
/// throws, LRU takes over.
/// </summary>
/// <remarks>
/// A node may drop gets under load, and an app may take up an expert when it is already full, so any call
/// can name an entry that the expert has not seen.
/// </remarks>
internal interface ILearnedExpert
{
    /// <summary>The memory that it holds now, which a node counts. At most <see cref="LearnedExpertContext.MaxStateBytes"/>.</summary>
    long StateBytes { get; }

    /// <summary>The share of the entries, newest first, that are kept from being candidates.</summary>
    float Probation => 0.01f;

    void OnGet(in Access access, bool hit);

    /// <summary>A name that was absent has been stored.</summary>
    void OnInsert(in Access access);

    /// <param name="hash">Of the entry's name.</param>
    /// <param name="evicted">False if it was deleted or expired.</param>
    void OnRemove(ulong hash, bool evicted);

    /// <summary>Returns the index of the entry to evict. The one leaving probation, if any, comes last.</summary>
    int ChooseVictim(ReadOnlySpan<Candidate> candidates);

    /// <summary>
    /// Returns a few milliseconds of training, or null if none is due. A node runs the job beside requests, one at a
    /// time, so it must work on data of its own and publish by swapping a reference or at the next call of this method.
    /// A replay runs it at once.
    /// </summary>
    Action? TakeTraining();
}

/// <summary>What a learned expert is created with.</summary>
/// <param name="Seed">For all its randomness.</param>
/// <param name="MaxStateBytes">The most memory it may hold.</param>
/// <param name="CountsBytes">Whether the app optimizes the byte hit ratio, so that small entries are worth no more per byte.</param>
/// <param name="Entries">About how many entries the cache holds when full; it changes with sizes and shares.</param>
internal sealed record LearnedExpertContext(int Seed, long MaxStateBytes, bool CountsBytes, Func<int> Entries);

/// <summary>An entry that could be evicted.</summary>
/// <param name="Hash">Of its name.</param>
/// <param name="Size">To within a fifth.</param>
/// <param name="Age">Since its last use, in turns: one turn is as many requests as the cache has entries.</param>
/// <param name="Gap">Turns between its last two uses; very large if it has had only one.</param>
/// <param name="RecentUses">Its uses, halved every few turns.</param>
/// <param name="Uses">Its uses, halved every few dozen turns.</param>
internal readonly record struct Candidate(ulong Hash, float Size, float Age, float Gap, float RecentUses, float Uses)
{
    /// <summary>Whether it has had more than one use.</summary>
    public bool HasGap { get; init; }

    /// <summary>The number of its family.</summary>
    public int Family { get; init; }
}

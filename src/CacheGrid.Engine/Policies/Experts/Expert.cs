using CacheGrid.Engine.Policies.Tables;

namespace CacheGrid.Engine.Policies.Experts;

/// <summary>An eviction policy, as a choice among a sample of entries. Any number of threads may ask it at once.</summary>
internal abstract class Expert(float probation)
{
    /// <summary>The share of the entries, newest first, that it keeps from being candidates.</summary>
    public float Probation { get; } = probation;

    /// <summary>Returns the index of a neighbour, <see cref="Sample.Newcomer"/>, or -1 if there is no candidate.</summary>
    public abstract int Choose(Sample sample);

    /// <summary>Whether it would evict a neighbour and not the newcomer, which is not stored yet. Nothing is changed.</summary>
    public virtual bool WouldAdmit(Sample sample) => Choose(sample) != Sample.Newcomer;
}

using CacheGrid.Engine.Policies.Tables;

namespace CacheGrid.Engine.Policies.Experts;

/// <summary>Keeps every entry on probation and evicts each as it leaves. The share above 1 covers the keys of deleted entries.</summary>
internal sealed class FifoExpert() : Expert(probation: 2)
{
    // Entries stored under another expert are not on probation, and go by recency when no newcomer stands.
    private readonly ScoringExpert<Recency> _leftovers = new(new Recency(0), 0, Admissions.Never);

    public override int Choose(Sample sample) => _leftovers.Choose(sample);

    public override bool WouldAdmit(Sample sample) => true;
}

using CacheGrid.Engine;
using CacheGrid.Engine.Policies;
using CacheGrid.Engine.Policies.Experts;
using CacheGrid.Engine.Policies.Learned;
using CacheGrid.Replay.Traces;

namespace CacheGrid.Replay.Tests.Policies;

/// <summary>A learned expert whose training jobs are never run: the control that shows what its training gains.</summary>
internal sealed class Untrained(ILearnedExpert expert) : ILearnedExpert
{
    public long StateBytes => expert.StateBytes;

    public float Probation => expert.Probation;

    /// <summary>What a replay of a trace of gets would give. It is exactly the policy's own figure if training does nothing.</summary>
    public static double HitRatio(string path, string policy, long entries, long warmup, bool trains = false)
    {
        var experts = new Dictionary<string, Func<LearnedExpertContext, ILearnedExpert>>
        {
            [policy] = trains ? LearnedExperts.ByName[policy] : context => new Untrained(LearnedExperts.ByName[policy](context)),
        };
        var cache = new PolicyCache(entries, new AppPolicy(new PolicySettings(policy), seed: 1, PolicyCache.LearnerBytes, experts));
        var (gets, hits) = (0, 0);
        using var trace = Trace.Open(path);
        foreach (var request in trace.Requests())
        {
            var hit = cache.Get(request.Hash, request.Name.Span);
            if (!hit)
            {
                cache.Put(request.Hash, 1, request.Name.Span, request.ContentType.Span);
            }

            (gets, hits) = request.Index < warmup ? (0, 0) : (gets + 1, hits + (hit ? 1 : 0));
        }

        return (double)hits / gets;
    }

    public void OnGet(in Access access, bool hit) => expert.OnGet(access, hit);

    public void OnInsert(in Access access) => expert.OnInsert(access);

    public void OnRemove(ulong hash, bool evicted) => expert.OnRemove(hash, evicted);

    public int ChooseVictim(ReadOnlySpan<Candidate> candidates) => expert.ChooseVictim(candidates);

    public Action? TakeTraining()
    {
        // Experts also size their tables here.
        expert.TakeTraining();
        return null;
    }
}

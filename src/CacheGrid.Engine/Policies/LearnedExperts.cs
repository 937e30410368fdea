using CacheGrid.Engine.Policies.Learned;
using CacheGrid.Engine.Policies.Learned.Agent;
using CacheGrid.Engine.Policies.Learned.Clusters;
using CacheGrid.Engine.Policies.Learned.Neural;

namespace CacheGrid.Engine.Policies;

/// <summary>The learned experts by name. A line here makes one usable as an app's policy and in its pool.</summary>
internal static class LearnedExperts
{
    public static IReadOnlyDictionary<string, Func<LearnedExpertContext, ILearnedExpert>> ByName { get; } =
        new Dictionary<string, Func<LearnedExpertContext, ILearnedExpert>>
        {
            ["neural"] = context => new NeuralExpert(context),
            ["kmodes"] = context => new KModesExpert(context),
            ["rl"] = context => new AgentExpert(context),
        };
}

using System.Runtime.CompilerServices;
using CacheGrid.Engine.Policies.Tables;

namespace CacheGrid.Engine.Policies.Learned.Agent;

/// <summary>What the agent sees: how the cache is doing, and how old and how used the candidates are on average.</summary>
[InlineArray(Width)]
internal struct CacheState
{
    public const int Width = 4;

    private float _first;
}

/// <summary>An action: the entry to evict, as a point whose coordinates lie between −1 and 1.</summary>
[InlineArray(Width)]
internal struct Eviction
{
    public const int Width = 5;

    private float _first;
}

/// <summary>Turns candidates into states and actions.</summary>
internal static class EvictionSpace
{
    private const int Age = 0;
    private const int Gap = 1;
    private const int RecentUses = 2;
    private const int Uses = 3;
    private const int Size = 4;
    private const float SizeOctaves = 6;

    /// <summary>Fills in an action for each candidate, and returns the state.</summary>
    public static CacheState Describe(
        ReadOnlySpan<Candidate> candidates,
        bool countsBytes,
        float recentHitRatio,
        float usualHitRatio,
        Span<Eviction> actions)
    {
        var (ages, uses, sizes) = (0f, 0f, 0f);
        for (var index = 0; index < candidates.Length; index++)
        {
            var candidate = candidates[index];
            ref var action = ref actions[index];
            ages += action[Age] = Scale(candidate.Age + 0.125f, centre: 1, octaves: 4);
            action[Gap] = Scale(candidate.Gap + 0.125f, centre: 2, octaves: 5);
            action[RecentUses] = Scale(candidate.RecentUses, centre: 0, octaves: 4);
            uses += action[Uses] = Scale(candidate.Uses, centre: 3, octaves: 5);
            sizes += action[Size] = countsBytes ? 0 : RoughLog.Log2(candidate.Size);
        }

        foreach (ref var action in actions)
        {
            action[Size] = Math.Clamp((action[Size] - (sizes / actions.Length)) / SizeOctaves, -1, 1);
        }

        var state = default(CacheState);
        (state[0], state[1]) = (usualHitRatio - 0.5f, 2 * (recentHitRatio - usualHitRatio));
        (state[2], state[3]) = (ages / actions.Length, uses / actions.Length);
        return state;
    }

    /// <summary>A refetch costs more the less room the eviction gained. The root keeps a few tiny entries from deciding all.</summary>
    public static float RefetchCost(in Eviction action) => Math.Min(4, float.Exp2(-action[Size] * SizeOctaves / 2));

    private static float Scale(float value, float centre, float octaves) =>
        float.MinNative(1, float.MaxNative(-1, (RoughLog.Log2(value) - centre) / octaves));
}

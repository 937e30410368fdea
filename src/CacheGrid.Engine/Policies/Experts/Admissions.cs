using CacheGrid.Engine.Policies.Tables;

namespace CacheGrid.Engine.Policies.Experts;

/// <summary>Whether the entry leaving probation deserves the place of the weakest neighbour.</summary>
internal delegate bool Admission(Marks newcomer, Marks victim, Moment now);

internal static class Admissions
{
    // One more use could be chance, and in a loop every name is sometimes one use ahead.
    private const float ClearLead = 1.1f;

    // Gaps are kept to within a twentieth, and in a loop a wrong admission costs a whole lap.
    private const float GapMargin = 1.05f;

    // Between two uses and three.
    private const float LogTwoHits = 1.25f;

    /// <summary>Its uses clearly beat the victim's, as in TinyLFU.</summary>
    public static Admission ByCount(float sizeWeight) => (newcomer, victim, now) =>
    {
        var victimsUsesAtThisSize = RoughLog.Exp2(victim.LogUses(now) + (sizeWeight * (newcomer.LogSize - victim.LogSize)));
        return RoughLog.Exp2(newcomer.LogUses(now)) > victimsUsesAtThisSize + ClearLead;
    };

    /// <summary>It has been used twice since the victim was last used, as in LIRS.</summary>
    public static bool ByGap(Marks newcomer, Marks victim, Moment now) => newcomer.Age(now) + (newcomer.Gap * GapMargin) < victim.Age(now);

    /// <summary>It came back after an eviction, as in 2Q.</summary>
    public static bool ByReturn(Marks newcomer, Marks victim, Moment now) => newcomer.Returned;

    /// <summary>It came back after an eviction or was hit twice on probation, as in S3-FIFO.</summary>
    public static bool ByReuse(Marks newcomer, Marks victim, Moment now) => newcomer.Returned || newcomer.LogUses(now) > LogTwoHits;

    public static bool Never(Marks newcomer, Marks victim, Moment now) => false;
}

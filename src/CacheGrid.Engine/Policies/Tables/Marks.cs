using System.Runtime.CompilerServices;

namespace CacheGrid.Engine.Policies.Tables;

/// <summary>
/// The eight bytes that all experts know about an entry. Times are in turns (see <see cref="UseClock"/>).
/// </summary>
/// <remarks>
/// <code>
/// Times:  last use 21 bits | log gap to the use before 7 | unread 1 | returned from history 1 | held 1 | on probation 1
/// Counts: log uses 10 bits | log recent uses 6 | log size 7 | family 4 | credit 5
/// </code>
/// Held and on probation together mean spared, or in the last family permanent.
/// Counts are as of the last use and decay when read, so nothing is ever swept. They are rounded up or down at
/// random, which keeps increments smaller than a step from being lost.
/// </remarks>
internal readonly record struct Marks(uint Times, uint Counts)
{
    public const int TickBits = 21;
    public const uint TickMask = (1u << TickBits) - 1;
    public const int GapShift = TickBits;
    public const uint NoGap = 127;
    public const uint ProbationBit = 1u << 31;
    public const uint HeldBit = 1u << 30;
    public const int RecentShift = 10;
    public const uint RecentMask = 63;
    public const int SizeShift = 16;
    public const int CreditShift = 27;
    public const uint UsesMask = (1u << RecentShift) - 1;
    public const uint SizeMask = 127;
    public const int FamilyShift = 23;
    public const uint FamilyMask = 15;
    public const int PermanentFamily = (int)FamilyMask;
    public const int SummaryBits = 20;

    // Steps to an octave (for credit, to a use), and the logarithm that each field's zero stands for.
    public const float GapSteps = 8;
    public const float GapFloor = -8;
    public const float UsesSteps = 64;
    public const float UsesFloor = -4;
    public const float RecentSteps = 8;
    public const float RecentFloor = -4;
    public const int OneRecentUse = (int)(-RecentFloor * RecentSteps);
    public const float SizeSteps = 4;
    public const float CreditSteps = 4;

    /// <summary>Halvings of recent uses in a turn.</summary>
    public const float RecentDecay = 0.25f;

    /// <summary>Credit lost in a turn, where a use earns 1.</summary>
    public const float CreditDrain = 0.25f;

    private const uint ReturnedBit = 1u << 29;
    private const uint UnreadBit = 1u << 28;
    private const uint ShieldBits = ProbationBit | HeldBit;
    private const uint LastingCounts = (SizeMask << SizeShift) | (FamilyMask << FamilyShift);
    private const uint MaxCredit = 31;
    private const float LogWellUsed = 2;
    private const float HalfHeatUses = 4;
    private const int SummaryTickShift = 5;
    private const uint SummaryTickMask = (1u << 12) - 1;

    public bool OnProbation => (Times & ShieldBits) == ProbationBit;

    /// <summary>On probation, held, spared or permanent, and so no candidate for eviction.</summary>
    public bool IsShielded => (Times & ShieldBits) != 0;

    /// <summary>Kept from the expert for its family's sake, while there is room for that.</summary>
    public bool IsSpared => Times >= ShieldBits && Family != PermanentFamily;

    /// <summary>Never evicted, by its app's settings.</summary>
    public bool IsPermanent => Family == PermanentFamily;

    /// <summary>Whether no get has hit it since it was stored.</summary>
    public bool IsUnread => (Times & UnreadBit) != 0;

    public int Family => (int)((Counts >> FamilyShift) & FamilyMask);

    /// <summary>Whether the name was in the history of evictions when it was stored.</summary>
    public bool Returned => (Times & ReturnedBit) != 0;

    public uint GapCode => (Times >> GapShift) & NoGap;

    /// <summary>Between the last two uses; hundreds if there was only one.</summary>
    public float Gap => RoughLog.Exp2(((int)GapCode * (1 / GapSteps)) + GapFloor);

    /// <summary>Whether it had four uses or more when last used.</summary>
    public bool IsWellUsed => (Counts & UsesMask) >= (uint)((LogWellUsed - UsesFloor) * UsesSteps);

    /// <summary>
    /// 0, or below for an entry whose recent uses, by their weights, add up to less than one. Scores that count no uses add it,
    /// so that weights bind every expert.
    /// </summary>
    public float LogWeight => Math.Min((int)((Counts >> RecentShift) & RecentMask) - OneRecentUse, 0) * (1 / RecentSteps);

    public float LogSize => (int)((Counts >> SizeShift) & SizeMask) * (1 / SizeSteps);

    /// <summary>To within a tenth.</summary>
    public long RoughSize => float.ConvertToIntegerNative<long>(RoughLog.Exp2(LogSize));

    /// <summary>What history keeps: the last use to an eighth of a turn, and the uses, rounded at random by the time's bits.</summary>
    public uint Summary =>
        (((Times >> SummaryTickShift) & SummaryTickMask) << 8) | Math.Min(255, ((Counts & UsesMask) + ((Times * 0x9E3779B1) >> 30)) >> 2);

    /// <summary>A name with no past, used now.</summary>
    public static Marks First(in Moment now, float weight, float dither) => Pack(now, NoGap << GapShift, weight, weight, weight, dither);

    /// <summary>
    /// A name as it was when evicted. The two counts that history drops restart from one use of this weight, or for a light
    /// name from what its uses imply, up to a whole use.
    /// </summary>
    public static Marks Recall(uint summary, in Moment now, float weight)
    {
        var age = ((now.Tick >> SummaryTickShift) - (summary >> 8)) & SummaryTickMask;
        var tick = (((now.Tick >> SummaryTickShift) - age) << SummaryTickShift) & TickMask;
        var uses = (summary & 255) << 2;
        var implied = RoughLog.Exp2(((int)uses * (1 / UsesSteps)) + UsesFloor) * (now.UsesDecay / RecentDecay);
        var restarted = First(now, float.MaxNative(weight, float.MinNative(implied, 1)), 0.5f).Counts & ~UsesMask;
        return new Marks(tick | ReturnedBit, uses | restarted);
    }

    public uint Ticks(in Moment now) => (now.Tick - Times) & TickMask;

    /// <summary>Since the last use.</summary>
    [MethodImpl(MethodImplOptions.AggressiveInlining)]
    public float Age(in Moment now) => (int)Ticks(now) * UseClock.Tick;

    [MethodImpl(MethodImplOptions.AggressiveInlining)]
    public float LogUses(in Moment now) => ((int)(Counts & UsesMask) * (1 / UsesSteps)) + UsesFloor - (Age(now) * now.UsesDecay);

    [MethodImpl(MethodImplOptions.AggressiveInlining)]
    public float LogRecentUses(in Moment now) =>
        ((int)((Counts >> RecentShift) & RecentMask) * (1 / RecentSteps)) + RecentFloor - (Age(now) * RecentDecay);

    /// <summary>Goes on falling below 0, which orders the entries that have none left.</summary>
    [MethodImpl(MethodImplOptions.AggressiveInlining)]
    public float Credit(in Moment now) => ((int)(Counts >> CreditShift) * (1 / CreditSteps)) - (Age(now) * CreditDrain);

    /// <param name="now">The time of the use.</param>
    /// <param name="weight">What it adds to the counts.</param>
    /// <param name="dither">Evenly spread from 0 to 1.</param>
    public Marks Used(in Moment now, float weight, float dither)
    {
        var gap = Round((RoughLog.Log2((int)Ticks(now) + 1) * GapSteps) + 0.5f, NoGap - 1);
        var uses = RoughLog.Exp2(LogUses(now)) + weight;
        var recent = RoughLog.Exp2(LogRecentUses(now)) + weight;
        var flags = Times & (ShieldBits | ReturnedBit);
        if (weight == 0)
        {
            // Writes must not make an entry look light.
            recent = float.MaxNative(recent, RoughLog.Exp2(LogWeight));
            flags |= Times & UnreadBit;
        }

        var credit = float.MaxNative(Credit(now), 0) + weight;
        var used = Pack(now, (gap << GapShift) | flags, uses, recent, credit, dither);
        return new Marks(used.Times, used.Counts | (Counts & LastingCounts));
    }

    public Marks WithSize(int size)
    {
        var code = (uint)float.ConvertToIntegerNative<int>((RoughLog.Log2(Math.Max(size, 1)) * SizeSteps) + 0.5f);
        return new Marks(Times, (Counts & ~(SizeMask << SizeShift)) | (code << SizeShift));
    }

    /// <summary>From 0 to 1: how much use the entry has had of late. A single use gives about 0.2.</summary>
    public float Heat(in Moment now) => 1 / (1 + (HalfHeatUses / RoughLog.Exp2(LogUses(now))));

    /// <summary>The marks of an entry that has been used evenly enough to have this heat. Past one use, it is off probation.</summary>
    public Marks WithHeat(float heat, in Moment now)
    {
        var uses = heat > 0 ? HalfHeatUses * heat / Math.Max(1 - heat, 1e-3f) : 0;
        var reused = uses > 1.25f;
        var gap = reused ? Round((RoughLog.Log2(1 / now.UsesDecay / uses) - GapFloor) * GapSteps, NoGap - 1) : NoGap;
        var recent = Math.Min(uses, 1 + (uses * now.UsesDecay / RecentDecay));
        var flags = (reused && OnProbation ? 0 : Times & ShieldBits) | (reused ? 0 : Times & UnreadBit);
        var marks = Pack(now, (gap << GapShift) | flags, uses, recent, recent, 0.5f);
        return new Marks(marks.Times, marks.Counts | (Counts & LastingCounts));
    }

    /// <summary>The same age by another clock.</summary>
    public Marks Shifted(in Moment from, in Moment to) => new((Times & ~TickMask) | ((to.Tick - Ticks(from)) & TickMask), Counts);

    public Marks Unshielded() => new(Times & ~ShieldBits, Counts);

    public Marks Spared() => new(Times | ShieldBits, Counts);

    public Marks Permanent() => Spared().WithFamily(PermanentFamily);

    public Marks WithFamily(int family) => new(Times, (Counts & ~(FamilyMask << FamilyShift)) | ((uint)family << FamilyShift));

    public Marks Unread() => new(Times | UnreadBit, Counts);

    /// <summary>A spared or permanent entry stays as it is.</summary>
    public Marks WithHold(bool held) =>
        Times >= ShieldBits ? this : new(held ? (Times & ~ProbationBit) | HeldBit : Times & ~HeldBit, Counts);

    public Marks WithProbation(bool on) => new(on ? Times | ProbationBit : Times & ~ProbationBit, Counts);

    [MethodImpl(MethodImplOptions.AggressiveInlining)]
    private static Marks Pack(in Moment now, uint times, float uses, float recent, float credit, float dither) => new(
        times | now.Tick,
        Round(((RoughLog.Log2(uses) - UsesFloor) * UsesSteps) + dither, UsesMask)
            | (Round(((RoughLog.Log2(recent) - RecentFloor) * RecentSteps) + dither, RecentMask) << RecentShift)
            | (Round((credit * CreditSteps) + dither, MaxCredit) << CreditShift));

    [MethodImpl(MethodImplOptions.AggressiveInlining)]
    private static uint Round(float steps, uint most) =>
        (uint)float.ConvertToIntegerNative<int>(float.MinNative(float.MaxNative(steps, 0), most));
}

using System.Numerics;
using System.Runtime.CompilerServices;
using System.Runtime.InteropServices;
using CacheGrid.Engine.Policies.Tables;

namespace CacheGrid.Engine.Policies.Experts;

/// <summary>Evicts the lowest score. The score is a struct, so that it is compiled into the loop.</summary>
/// <param name="score">Ranks the neighbours.</param>
/// <param name="probation">See <see cref="Expert.Probation"/>.</param>
/// <param name="admission">Judges the newcomer; without one its score does.</param>
/// <param name="vectorised">False to take the portable path even where there are vector instructions.</param>
internal sealed class ScoringExpert<TScore>(TScore score, float probation, Admission? admission = null, bool vectorised = true)
    : Expert(probation)
    where TScore : struct, IScore
{
    // Rules of admission compare times, and would let a name in however little its requests weigh.
    private const float DecisiveLogWeight = 2;

    public override int Choose(Sample sample)
    {
        var now = sample.Now;
        var neighbours = sample.Neighbours;
        var victim = Vector.IsHardwareAccelerated && vectorised ? LowestByVector(neighbours, now) : Lowest(neighbours, now);
        if (!sample.HasNewcomer)
        {
            return victim;
        }

        return victim >= 0 && Displaces(sample.NewcomerMarks, neighbours[victim], now) ? victim : Sample.Newcomer;
    }

    private bool Displaces(Marks newcomer, Marks victim, in Moment now)
    {
        var lead = newcomer.LogWeight - victim.LogWeight;
        if (Math.Abs(lead) > DecisiveLogWeight)
        {
            return lead > 0;
        }

        return admission?.Invoke(newcomer, victim, now) ?? score.Of(newcomer, now) > score.Of(victim, now);
    }

    private int Lowest(Span<Marks> neighbours, in Moment now)
    {
        var (victim, lowest) = (-1, float.PositiveInfinity);
        for (var index = 0; index < neighbours.Length; index++)
        {
            if (!neighbours[index].IsShielded && score.Of(neighbours[index], now) is var value && value < lowest)
            {
                (victim, lowest) = (index, value);
            }
        }

        return victim;
    }

    [SkipLocalsInit]
    private int LowestByVector(Span<Marks> neighbours, in Moment now)
    {
        Span<float> scores = stackalloc float[Sample.Size];
        var never = new Vector<float>(float.PositiveInfinity);
        var lows = never;
        for (var index = 0; index < Sample.Size; index += Vector<float>.Count)
        {
            var marks = new MarksVector(ref neighbours[index]);
            var values = Vector.ConditionalSelect(marks.IsShielded, never, score.Of(marks, now));
            values.StoreUnsafe(ref scores[index]);
            lows = Vector.MinNative(lows, values);
        }

        var lowest = float.PositiveInfinity;
        for (var lane = 0; lane < Vector<float>.Count; lane++)
        {
            lowest = float.MinNative(lowest, lows[lane]);
        }

        return float.IsFinite(lowest) ? MemoryMarshal.Cast<float, int>(scores).IndexOf(BitConverter.SingleToInt32Bits(lowest)) : -1;
    }
}

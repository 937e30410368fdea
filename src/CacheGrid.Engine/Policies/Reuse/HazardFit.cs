using CacheGrid.Engine.Policies.Tables;
using static CacheGrid.Engine.Policies.Reuse.ReuseGrid;

namespace CacheGrid.Engine.Policies.Reuse;

/// <summary>Turns counts of how waits ended into the worth of an entry in each cell of the <see cref="ReuseGrid"/>.</summary>
/// <remarks>
/// The hazard of a reuse in a cell is its reuses over the time that names spent there. Names that were forgotten or
/// are still waiting count for the time they waited, so cutting a wait short biases nothing. A thin cell leans on all
/// cells of its uses and age, and those on a guess that falls with age. Worth is the best ratio of expected hits to
/// expected stay over all horizons: the Gittins index. That covers bursts, where it falls with age, and loops, where it rises.
/// </remarks>
internal static class HazardFit
{
    /// <summary>The weight of the pooled hazard, in reuses.</summary>
    private const float PoolWeight = 5;
    private const float GuessedHazard = 0.25f;
    private const int PooledCells = UseKinds * AgeBins;

    private static readonly float[] Widths = [.. Enumerable.Range(0, AgeBins).Select(bin => AgeOf(bin + 1) - AgeOf(bin))];

    /// <param name="reuses">Waits that ended in a use, by cell.</param>
    /// <param name="waits">All waits, by the cell that they ended or are now in. It is overwritten.</param>
    /// <param name="logWorth">Receives the logarithm of hits a turn.</param>
    public static void Run(ReadOnlySpan<float> reuses, Span<float> waits, Span<float> logWorth)
    {
        Span<float> pooled = stackalloc float[PooledCells];
        Span<float> pooledTime = stackalloc float[PooledCells];
        var time = waits;
        for (var first = 0; first < Cells; first += AgeBins)
        {
            var (longer, pool) = (0f, PoolOf(first));
            for (var bin = AgeBins - 1; bin >= 0; bin--)
            {
                var here = waits[first + bin];
                time[first + bin] = (longer + (here / 2)) * Widths[bin];
                longer += here;
                pooled[pool + bin] += reuses[first + bin];
                pooledTime[pool + bin] += time[first + bin];
            }
        }

        for (var cell = 0; cell < PooledCells; cell++)
        {
            var guess = GuessedHazard * (1 + (cell / AgeBins)) / (AgeOf(cell % AgeBins) + 1);
            pooled[cell] = (pooled[cell] + 1) / (pooledTime[cell] + (1 / guess));
        }

        Span<float> hazards = stackalloc float[AgeBins];
        for (var first = 0; first < Cells; first += AgeBins)
        {
            var pool = PoolOf(first);
            for (var bin = 0; bin < AgeBins; bin++)
            {
                hazards[bin] = (reuses[first + bin] + PoolWeight) / (time[first + bin] + (PoolWeight / pooled[pool + bin]));
            }

            Index(hazards, logWorth.Slice(first, AgeBins));
        }
    }

    /// <summary>From the oldest bin down, each bin's best horizon takes in the later ones for as long as they raise its ratio.</summary>
    public static void Index(ReadOnlySpan<float> hazards, Span<float> logWorth)
    {
        Span<Horizon> best = stackalloc Horizon[AgeBins];
        for (var bin = AgeBins - 1; bin >= 0; bin--)
        {
            // A rational form of 1 - exp(-x).
            var expected = hazards[bin] * Widths[bin];
            var hits = float.MinNative(0.99f, expected / (1 + (expected / 2)));
            var (stay, survival, end) = (hits / hazards[bin], 1 - hits, bin + 1);
            while (end < AgeBins && best[end] is var later && later.Hits * stay > hits * later.Stay)
            {
                hits += survival * later.Hits;
                stay += survival * later.Stay;
                survival = float.MaxNative(1e-6f, survival * later.Survival);
                end = later.End;
            }

            best[bin] = new Horizon(hits, stay, survival, end);
            logWorth[bin] = RoughLog.Log2(hits / stay);
        }
    }

    private static int PoolOf(int firstCell) => firstCell < FirstFamilyKind * AgeBins ? firstCell % PooledCells : 0;

    private readonly record struct Horizon(float Hits, float Stay, float Survival, int End);
}

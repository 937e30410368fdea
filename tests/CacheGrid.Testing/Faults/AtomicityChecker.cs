namespace CacheGrid.Testing.Faults;

/// <summary>
/// Checks counters and conditional writes, on names that one site uses and nobody deletes. An entry may be lost in a fault, and
/// its counter then starts again. Each increment adds a bit of its own, so a total is the set of those that took effect.
/// </summary>
internal sealed class AtomicityChecker(History history)
{
    public IEnumerable<Violation> Check() =>
    [
        .. ByName(call => call.Kind == CallKind.Increment).SelectMany(CheckCounter),
        .. ByName(call => call.IsConditional).SelectMany(CheckConditions),
    ];

    private static bool Includes(Call one, Call other) => (one.Total & other.Total) == other.Total;

    private static Violation? CheckAlone(Call increment, List<Call> all)
    {
        var possible = all.Where(other => other.Start <= increment.End).Aggregate(0L, (bits, other) => bits | other.Amount);
        return (increment.Total & increment.Amount) == 0 || (increment.Total & ~possible) != 0
            ? new Violation(1, "a counter's total is not a sum of its increments, each taken once", increment)
            : null;
    }

    private IEnumerable<List<Call>> ByName(Func<Call, bool> includes) =>
        history.Calls.Where(includes).GroupBy(call => call.Name, (_, calls) => calls.ToList());

    private IEnumerable<Violation> CheckCounter(List<Call> all)
    {
        var answered = all.FindAll(call => call.Result == CallResult.Ok);
        var pairs = from first in answered from second in answered where first.Start < second.Start select CheckPair(first, second, all);
        return answered.Select(increment => CheckAlone(increment, all)).Concat(pairs).OfType<Violation>();
    }

    private Violation? CheckPair(Call first, Call second, List<Call> all)
    {
        if ((first.Total & second.Total) == 0)
        {
            return IsLossless(first, second) ? new Violation(1, "a counter started again though nothing was lost", second, first) : null;
        }

        if (!Includes(second, first))
        {
            var overlap = second.Start <= first.End && Includes(first, second);
            return overlap ? null : new Violation(1, "a counter lost an increment and kept others", second, first);
        }

        // What had ended before the first began is in the first's total, or in neither.
        var late = all.Find(other => other.End < first.Start && (second.Total & ~first.Total & other.Amount) != 0);
        if (late is not null)
        {
            return new Violation(1, "an increment took effect after it had ended", late, first, second);
        }

        var between = all.Find(other =>
            other.Result == CallResult.Ok && first.End < other.Start && other.End < second.Start && !Includes(second, other));
        return between is null ? null : new Violation(1, "a counter went back to an older total", second, between, first);
    }

    private IEnumerable<Violation> CheckConditions(List<Call> puts)
    {
        foreach (var rivals in puts.Where(put => put.Result == CallResult.Ok).GroupBy(put => put.Expected))
        {
            var byTime = rivals.OrderBy(put => put.Start).ToList();
            foreach (var (first, second) in byTime.Zip(byTime.Skip(1)))
            {
                // A name is absent again once its entry is lost.
                if (rivals.Key is not null || IsLossless(first, second))
                {
                    yield return new Violation(1, "two conditional puts replaced the same entry", second, first);
                }
            }
        }
    }

    private bool IsLossless(Call one, Call other) => history.Lossless.Exists(period => period.Covers(one) && period.Covers(other));
}

namespace CacheGrid.Testing.Faults;

/// <param name="Promise">Its number in docs/sites.md.</param>
/// <param name="Reason">In words.</param>
/// <param name="Calls">The call that broke it, then those that prove so.</param>
internal sealed record Violation(int Promise, string Reason, params Call[] Calls)
{
    public override string ToString() => $"Promise {Promise}: {Reason}\n  {string.Join<Call>("\n  ", Calls)}";
}

/// <summary>
/// Finds the calls in a history that break a promise. It knows nothing of the product: each value leads back to the one
/// put or load that made it, and is older than any write that began after that had ended. A miss can break only promise 9.
/// </summary>
/// <param name="history">What happened.</param>
/// <param name="spreadMilliseconds">How long a write may take to reach another site while all is calm.</param>
/// <param name="orderMilliseconds">How far apart the writes of two sites must be for the later one to win.</param>
internal sealed class PromiseChecker(History history, double spreadMilliseconds, double orderMilliseconds = PromiseChecker.ClockSlack)
{
    /// <summary>Sites order writes by their clocks, and lifetimes are kept in whole milliseconds.</summary>
    public const double ClockSlack = 20;

    private readonly Dictionary<string, Call> _sources =
        history.Calls.Where(call => call.Kind is CallKind.Put or CallKind.Load).ToDictionary(call => call.Value!);

    public List<Violation> Check()
    {
        var violations = new List<Violation>();
        var prefixDeletes = history.Calls.Where(call => call.Kind == CallKind.DeletePrefix).ToList();
        foreach (var calls in history.Calls.Where(call => call.Kind != CallKind.DeletePrefix).GroupBy(call => call.Name))
        {
            var writes = calls.Where(call => call.Kind is CallKind.Put or CallKind.Delete)
                .Concat(prefixDeletes.Where(delete => calls.Key.StartsWith(delete.Name, StringComparison.Ordinal)))
                .Select(call => new Write(call, SpreadOf(call)))
                .ToList();
            var acknowledged = writes.FindAll(write => write.Call.Result == CallResult.Ok);
            var hits = calls.Select(AsRead).Where(call => call is { Kind: CallKind.Get, Value: not null }).ToList();
            violations.AddRange(hits.Select(get => Check(get, acknowledged)).OfType<Violation>());
            violations.AddRange(CheckOneWinner(hits, writes));
            var misses = calls.Where(call => call is { Kind: CallKind.Get, Value: null, Result: CallResult.Ok });
            violations.AddRange(misses.Select(miss => CheckFound(miss, writes)).OfType<Violation>());
        }

        foreach (var call in history.Calls.Where(call => call.Result != CallResult.Ok))
        {
            if (history.CutOff.Exists(cut => cut.Site == call.Site && cut.Period.Covers(call)))
            {
                violations.Add(new Violation(3, "a site that was only cut off did not serve", call));
            }
        }

        return violations;
    }

    /// <summary>A conditional put that happened has seen the value that it expected.</summary>
    private static Call AsRead(Call call) =>
        call is { IsConditional: true, Result: CallResult.Ok } ? call with { Kind = CallKind.Get, Value = call.Expected } : call;

    private Violation? Check(Call get, List<Write> acknowledged)
    {
        if (!_sources.TryGetValue(get.Value!, out var source) || source.Name != get.Name || source.Start > get.End)
        {
            return new Violation(1, "a get returned a value that its name had not been given", get);
        }

        var expiry = source.DoneBy + source.Lifetime + ClockSlack;
        if (expiry < get.Start && expiry + LifetimeError(source.Start, get.End) < get.Start)
        {
            return new Violation(5, "a copy outlived its expiry", get, source);
        }

        foreach (var (write, spread) in acknowledged)
        {
            if (write.End >= get.Start || !IsOlder(source, write, get))
            {
                continue;
            }

            if (write.Site == get.Site && !IsForgotten(write, get))
            {
                return source.Kind == CallKind.Load
                    ? new Violation(4, "a load undid a later write", get, source, write)
                    : new Violation(1, "a get returned a value older than a write that its site had acknowledged", get, source, write);
            }

            if (spread < get.Start)
            {
                return history.Calm.Exists(calm => calm.Covers(write))
                    ? new Violation(2, "a write did not reach a connected site in time", get, source, write)
                    : new Violation(3, "a site did not catch up after a fault", get, source, write);
            }
        }

        return null;
    }

    // Only a put with no rival near it is sure to be the one that stays.
    private Violation? CheckFound(Call miss, List<Write> writes)
    {
        if (!history.TopParents.TryGetValue(miss.Site, out var top) || history.Calm.Find(calm => calm.Covers(miss)) is not { To: > 0 } calm)
        {
            return null;
        }

        var recent = writes.FindAll(write => write.Spread > calm.From && write.Call.DoneBy > calm.From - spreadMilliseconds);
        return recent.FindAll(write => write.Call.Start <= miss.End) is [(var put, var spread)]
            && put is { Kind: CallKind.Put, Result: CallResult.Ok, Lifetime: null }
            && calm.Covers(put) && spread < miss.Start && put.Site != miss.Site && history.TopParents[put.Site] == top
                ? new Violation(9, "a put could not be read at another site under the same top parent", miss, put)
                : null;
    }

    private bool IsForgotten(Call write, Call get) =>
        history.Forgotten.Exists(lost => lost.Site == write.Site && lost.Period.Meets(write.Start, write.End) && lost.Period.To < get.End);

    private bool IsOlder(Call source, Call write, Call get)
    {
        var lead = write.Start - source.DoneBy;
        var isInOneSite = write.Site == get.Site && (source.Site == get.Site || source.Kind == CallKind.Load);
        return lead > 0 && (isInOneSite || (lead > orderMilliseconds && lead > orderMilliseconds + OrderError(source, write)));
    }

    private double LifetimeError(double from, double to) =>
        history.WrongLifetimes.Where(wrong => wrong.Period.Meets(from, to)).Sum(wrong => wrong.Error);

    // Versions follow a wrong clock until the sites have heard each other again.
    private double OrderError(Call source, Call write) => history.WrongVersions
        .Where(wrong => wrong.Period.From <= write.End && source.Start <= SpreadFrom(wrong.Period.To))
        .Sum(wrong => wrong.Error);

    // Between the time that all writes of a name so far have spread and the next write, all sites must give one value.
    private IEnumerable<Violation> CheckOneWinner(List<Call> hits, List<Write> writes) => hits
        .Where(get => _sources.GetValueOrDefault(get.Value!) is { Kind: CallKind.Put })
        .Where(get => writes.TrueForAll(write => write.Spread < get.Start || write.Call.Start > get.End))
        .GroupBy(get => writes.Count(write => write.Spread < get.Start))
        .Select(lull => lull.DistinctBy(get => get.Value).ToArray())
        .Where(differing => differing.Length > 1)
        .Select(differing => new Violation(2, "concurrent writes did not settle on one winner", differing));

    private double SpreadOf(Call write)
    {
        var isUnheard = history.Unheard.Exists(lost => lost.Site == write.Site && lost.Period.Meets(write.Start, write.End));
        return isUnheard ? double.PositiveInfinity : SpreadFrom(write.DoneBy);
    }

    /// <summary>The end of the first long enough stretch of calm after the time.</summary>
    private double SpreadFrom(double time) => history.Calm
        .Select(calm => (Due: Math.Max(calm.From, time) + spreadMilliseconds, calm.To))
        .Where(calm => calm.Due <= calm.To)
        .Select(calm => calm.Due)
        .DefaultIfEmpty(double.PositiveInfinity)
        .Min();

    /// <param name="Call">A put or delete.</param>
    /// <param name="Spread">When every site must have it.</param>
    private sealed record Write(Call Call, double Spread);
}

using CacheGrid.Engine.Prefetch.Loading;

namespace CacheGrid.Engine.Prefetch.Patterns;

/// <summary>
/// Has a fresh copy ready for each expected get. The window in which the get may come is covered in a few steps, each of which
/// loads only if the copy would not last until the next, so even a lifetime shorter than the window wastes little.
/// The entry is held from the first step until the get comes or is overdue.
/// </summary>
internal sealed class Expectations(IPrefetchTarget target, PrefetchBudget budget, int maxCount)
{
    /// <summary>A place in each of the two queues, which may be half empty.</summary>
    public const int BytesEach = 2 * (64 + 40);

    private const int Steps = 5;
    private const double MaxHeldShare = 0.75;

    private readonly PriorityQueue<Expected, long> _waiting = new();
    private readonly Queue<Held> _held = new();
    private long _heldSize;
    private long _lastHoldId;

    public int Count => _waiting.Count;

    public long NextDue => _waiting.TryPeek(out _, out var due) ? due : long.MaxValue;

    /// <summary>Expects a get between two times, or before a turn if that is later.</summary>
    public void Add(PatternName row, long from, long until, long untilTurn)
    {
        // A copy that cannot last the whole window is spent on its middle, where the get is likeliest.
        if (row.LifetimeMs > 0 && row.LifetimeMs < until - from)
        {
            var middle = from + ((until - from) / 2);
            (from, until) = (middle - (row.LifetimeMs / 2), Math.Min(until, middle + (3L * row.LifetimeMs / 2)));
        }

        if (_waiting.Count < maxCount)
        {
            _waiting.Enqueue(new(row, row.Hash, row.LastTurn, from, until, untilTurn, 0), from - target.LeadMs);
        }
    }

    public void Run(long now, long turn)
    {
        ReleaseOverdue(now, turn);
        while (NextDue <= now)
        {
            var expected = _waiting.Dequeue();
            var row = expected.Row;
            var came = row.LastTurn > expected.KnownTurn && row.LastAt >= expected.From - (expected.Until - expected.From);
            if (row.Hash != expected.Hash || came || now > expected.Until + target.LeadMs)
            {
                continue;
            }

            var stepEnd = expected.From + ((expected.Until - expected.From) * (expected.Step + 1) / Steps);
            Cover(expected, Math.Max(now + 1, stepEnd), now);
            if (expected.Step + 1 < Steps && expected.Until > now)
            {
                _waiting.Enqueue(expected with { Step = expected.Step + 1 }, Math.Max(now + 1, stepEnd - target.LeadMs));
            }
        }
    }

    public void Release(PatternName row)
    {
        if (row.HoldId != 0)
        {
            target.Hold(row, false);
            _heldSize -= row.HeldSize;
            row.HoldId = 0;
            row.Pins--;
        }
    }

    public void Clear()
    {
        _waiting.Clear();
        ReleaseOverdue(long.MaxValue, long.MaxValue);
    }

    private void Cover(in Expected expected, long until, long now)
    {
        var row = expected.Row;
        var size = Math.Max(1, row.Size);
        if (row.HoldId == 0 && (_heldSize + size > target.Room * MaxHeldShare || _held.Count >= maxCount))
        {
            return;
        }

        var copy = target.Inspect(row, now);
        if (row.LoadedAt != 0 && copy.FreshUntil != long.MaxValue && row.LastAt < row.LoadedAt)
        {
            // A copy that is gone already lasted at most until now.
            row.LifetimeMs = (int)Math.Clamp(Math.Max(now, copy.FreshUntil) - row.LoadedAt, 0, int.MaxValue);
            row.LoadedAt = 0;
        }

        var loading = copy.FreshUntil < until && copy.Loadable && budget.TryLoad(target, row, now, urgent: true);
        row.LoadedAt = loading ? now : row.LoadedAt;
        if (loading || copy.FreshUntil > now)
        {
            target.Hold(row, true);
            if (row.HoldId == 0)
            {
                (row.HoldId, row.HeldSize) = (++_lastHoldId, size);
                row.Pins++;
                _heldSize += size;
                _held.Enqueue(new(row, row.HoldId, expected.Until + target.LeadMs, expected.UntilTurn));
            }
        }
    }

    public void ReleaseOverdue(long now, long turn)
    {
        while (_held.TryPeek(out var held) && (held.Row.HoldId != held.Id || (now >= held.Until && turn > held.UntilTurn)))
        {
            if (_held.Dequeue().Row.HoldId == held.Id)
            {
                Release(held.Row);
            }
        }
    }

    /// <summary>The known turn is the name's last arrival when the prediction was made.</summary>
    private readonly record struct Expected(PatternName Row, ulong Hash, long KnownTurn, long From, long Until, long UntilTurn, int Step);

    private readonly record struct Held(PatternName Row, long Id, long Until, long UntilTurn);
}

using CacheGrid.Engine.Prefetch.Loading;
using CacheGrid.Engine.Prefetch.Tracking;

namespace CacheGrid.Engine.Prefetch.Context;

/// <summary>
/// Keeps an hour's likeliest names in a cache. Holding a cached name is free, while loading one has a price in expected
/// arrivals. The price rises when credit runs out and sinks otherwise, so a small budget goes to the loads that gain most.
/// </summary>
internal sealed class Placement(IPrefetchTarget target, PrefetchBudget budget)
{
    public const int BytesPerName = 72;

    /// <summary>How often the plan is applied again, to replace what has expired and spend what has been earned.</summary>
    public const long TopUpMs = 600_000;

    private const float MaxPrice = 0.3f;

    private readonly List<LikelyName> _cached = [];
    private readonly List<LikelyName> _absent = [];
    private readonly List<TrackedName> _loads = [];
    private HashSet<TrackedName> _held = [];
    private HashSet<TrackedName> _chosen = [];
    private float _price = HourPlan.MinArrivals;
    private bool _ranDry;

    public int Held => _held.Count;

    public void StartHour()
    {
        _price = Math.Clamp(_price * (_ranDry ? 1.1f : 0.97f), HourPlan.MinArrivals, MaxPrice);
        _ranDry = false;
    }

    /// <param name="plan">What to keep.</param>
    /// <param name="share">The part of the cache that it may take.</param>
    /// <param name="reserve">Credit that it must leave.</param>
    /// <param name="now">A time in the plan's hour.</param>
    /// <returns>False if the target put off some loads, so that it is worth trying again soon.</returns>
    public bool Apply(HourPlan plan, double share, int reserve, long now)
    {
        Survey(plan, now);
        Choose(plan, (long)(target.Room * share), (long)budget.Credit - reserve, now);

        // The names that leave go first, so that they are what the loads displace.
        foreach (var row in _held)
        {
            row.Pins--;
            if (!_chosen.Contains(row))
            {
                target.Hold(row, false);
            }
        }

        (_held, _chosen) = (_chosen, _held);
        foreach (var row in _held)
        {
            row.Pins++;
            target.Hold(row, true);
        }

        foreach (var row in _loads)
        {
            if (!budget.TryLoad(target, row, now, urgent: false))
            {
                return false;
            }

            target.Hold(row, true);
        }

        return true;
    }

    public void Release() => Apply(HourPlan.Empty, 0, 0, 0);

    private void Survey(HourPlan plan, long now)
    {
        _cached.Clear();
        _absent.Clear();
        var soon = now + (Math.Min(TopUpMs, target.LifetimeMs) / 2);
        foreach (var name in plan.Names)
        {
            var copy = name.Row.Hash == name.Hash ? target.Inspect(name.Row, now) : default;
            if (copy.FreshUntil > (copy.Loadable ? soon : now))
            {
                _cached.Add(name);
            }
            else if (copy.Loadable)
            {
                _absent.Add(name);
            }
        }
    }

    /// <summary>Merges the cached and the absent names, best first, until the room is used.</summary>
    private void Choose(HourPlan plan, long room, long credit, long now)
    {
        _chosen.Clear();
        _loads.Clear();

        // A copy can only serve the arrivals that come before it expires and before the hour ends.
        var price = _price * WeekClock.HourMs / Math.Max(1, Math.Min(plan.End - now, target.LifetimeMs));
        var (cached, absent) = (0, 0);
        while (room > 0)
        {
            var keepGain = cached < _cached.Count ? _cached[cached].Arrivals : 0;
            var load = absent < _absent.Count && _absent[absent].Arrivals - price > keepGain;
            if (load && _loads.Count >= credit)
            {
                _ranDry = true;
                absent = _absent.Count;
                continue;
            }

            if (!load && cached == _cached.Count)
            {
                return;
            }

            var row = (load ? _absent[absent++] : _cached[cached++]).Row;
            var size = row.Size > 0 ? row.Size : plan.MeanSize;
            if (size <= room)
            {
                room -= size;
                _chosen.Add(row);
                if (load)
                {
                    _loads.Add(row);
                }
            }
        }
    }
}

using System.Collections.Concurrent;
using CacheGrid.Engine.Apps;

namespace CacheGrid.Engine.Allocation;

/// <summary>
/// NimbleCache on one node, running or replayed: measures every app, gathers training rows, and sets the share of each
/// app that has a target. It only sets numbers; the cache moves memory in its own small steps. Safe for any thread.
/// </summary>
/// <param name="node">The apps and their memory.</param>
/// <param name="scale">The sizes to work with.</param>
/// <param name="rows">Takes the training rows.</param>
/// <param name="now">Gives the time in milliseconds.</param>
internal sealed class NodeAllocation(IAllocatedNode node, AllocationScale scale, TrainingRows rows, Func<long> now)
{
    private const int CurvePoints = 24;

    private readonly Lock _gate = new();
    private readonly ShadowSet _shadows = new(node, scale);
    private readonly ConcurrentDictionary<IAllocatedApp, TargetOutlook> _targets = [];
    private readonly Dictionary<IAllocatedApp, Opening> _openings = [];
    private readonly HashSet<IAllocatedApp> _established = [];
    private IReadOnlyList<AppSettings> _watchedSettings = [];

    public NodeAllocation(NodeCache cache, TimeProvider time, int seed)
        : this(cache, AllocationScale.Of(cache.MemoryBytes), new TrainingRows(seed), () => time.GetUtcNow().ToUnixTimeMilliseconds())
    {
    }

    public TrainingRows Rows => rows;

    /// <summary>Null until a first one has been trained or received; measurements alone decide until then.</summary>
    public AllocationModel? Model { get; set; }

    /// <summary>Call several times a second: it starts measuring new apps, and notes each app's peak use.</summary>
    public void Watch()
    {
        lock (_gate)
        {
            if (!node.Apps.Select(app => app.Settings).SequenceEqual(_watchedSettings, ReferenceEqualityComparer.Instance))
            {
                _watchedSettings = [.. node.Apps.Select(app => app.Settings)];
                _shadows.Update(now());
                foreach (var app in _targets.Keys.Where(app => app.Settings.TargetHitRatio is null || !node.Apps.Contains(app)))
                {
                    app.SetAllocation(null);
                    _targets.TryRemove(app, out _);
                    _established.Remove(app);
                }
            }

            foreach (var (app, demand) in _shadows.Demands)
            {
                demand.NoteUse(app.UsedBytes);
                app.TrafficMask = demand.Shadows.Mask;
            }
        }
    }

    /// <summary>Ends an interval and sets the shares for the next.</summary>
    public void Allocate()
    {
        lock (_gate)
        {
            EndInterval();
            Divide();
        }
    }

    /// <summary>Call about twice a second: it gives new apps the model's shares without waiting for an interval to end.</summary>
    public void AllocateToNewApps()
    {
        lock (_gate)
        {
            FindOpenings();
            if (_openings.Count > 0)
            {
                Divide();
            }
        }
    }

    /// <summary>The first half of <see cref="Allocate"/>.</summary>
    /// <returns>Whether any app had enough gets to be measured.</returns>
    public bool EndInterval()
    {
        lock (_gate)
        {
            Watch();
            var (end, measured) = (now(), false);
            foreach (var (app, demand) in _shadows.Demands)
            {
                demand.NoteEvictions(app.Evictions, app.Allocation ?? 0);
                measured |= demand.EndInterval(app.Hits, app.Misses, end, rows);
                app.TrafficMask = demand.Shadows.Mask;
            }

            return measured;
        }
    }

    /// <summary>The second half of <see cref="Allocate"/>.</summary>
    public void Divide()
    {
        lock (_gate)
        {
            FindOpenings();
            var (apps, budget) = ClaimantsAmong(app => Measured(app) is not null || _openings.ContainsKey(app));

            // The settings can change at any moment; a target that has just gone counts as 0 for this one interval.
            Claim[] claims = [.. apps.Select(app => ClaimOf(app, budget))];
            var sizes = NimbleAllocator.Divide(claims, budget, scale.Unit);

            // Cuts first, so that the shares never add up to more than there is.
            foreach (var index in Enumerable.Range(0, apps.Length).OrderBy(index => sizes[index] > apps[index].Allocation))
            {
                var claim = claims[index];
                var isReachable = Measured(apps[index])?.CanReach(claim.Target, claim.Max);
                apps[index].SetAllocation(sizes[index]);
                _targets[apps[index]] = new TargetOutlook(isReachable, (long)Math.Exp(claim.Need.Mean));
            }
        }
    }

    /// <summary>The apps that have a target and have been measured, and the memory that they may divide.</summary>
    public (IAllocatedApp[] Apps, long Budget) Claimants()
    {
        lock (_gate)
        {
            return ClaimantsAmong(app => Measured(app) is not null);
        }
    }

    /// <summary>Null if the app has no shadows. It must not be used while an interval ends.</summary>
    public AppDemand? DemandOf(IAllocatedApp app)
    {
        lock (_gate)
        {
            return _shadows.Demands.GetValueOrDefault(app);
        }
    }

    /// <summary>Null if the app has no target or no share for it yet.</summary>
    public TargetOutlook? TargetOf(IAllocatedApp app) => _targets.GetValueOrDefault(app);

    /// <summary>Null if the app has not been measured yet.</summary>
    public AppOutlook? OutlookOf(IAllocatedApp app)
    {
        lock (_gate)
        {
            if (Measured(app) is not { } demand)
            {
                return null;
            }

            // Closer together at small sizes, where curves bend.
            var end = Math.Min(1.25 * demand.Knee, node.AllocatableBytes);
            long SizeAt(int point) => (long)Math.Ceiling(end * point * point / (CurvePoints * CurvePoints));
            var curve = Enumerable.Range(1, CurvePoints).Select(SizeAt).Distinct().Select(size => (size, demand.HitRatioAt(size)));
            return new AppOutlook(demand.Features!.Value, demand.HitRatio!.Value, [.. curve]);
        }
    }

    private (IAllocatedApp[] Apps, long Budget) ClaimantsAmong(Func<IAllocatedApp, bool> isKnown)
    {
        var claims = node.Apps.ToLookup(app => app.Settings.TargetHitRatio is not null && isKnown(app));
        var others = claims[false];

        // An app whose shadows have been replaced keeps its share until they have seen enough.
        var kept = others.Sum(app => app.Allocation ?? 0);
        var minimums = others.Sum(app => app.Allocation is null ? app.Settings.MinMemory ?? 0 : 0);
        return ([.. claims[true]], TargetedShares.Budget(node.AllocatableBytes - kept, minimums, node.KeepsSomeFor(others)));
    }

    private Claim ClaimOf(IAllocatedApp app, long budget)
    {
        var (settings, demand) = (app.Settings, _shadows.Demands[app]);
        return _openings.TryGetValue(app, out var opening) && Model is { } model
            ? TargetedShares.ClaimOf(settings, opening, Measured(app), model, budget, app.Allocation)
            : TargetedShares.ClaimOf(settings, demand, Model, budget, app.Allocation);
    }

    /// <summary>The new apps that the model can speak for. One that has a share from earlier shadows is not new.</summary>
    private void FindOpenings()
    {
        _openings.Clear();
        var time = now();
        foreach (var (app, demand) in Model is null ? [] : _shadows.Demands.ToArray())
        {
            var isNew = app.Settings.TargetHitRatio is not null && !_established.Contains(app);
            if (isNew && demand.OpeningAt(app.Hits + app.Misses, time) is { } opening)
            {
                _openings[app] = opening;
            }
            else if (isNew && demand.HitRatio is not null)
            {
                _established.Add(app);
            }
        }
    }

    private AppDemand? Measured(IAllocatedApp app) => DemandOf(app) is { HitRatio: not null } demand ? demand : null;
}

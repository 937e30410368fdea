using CacheGrid.Engine;
using CacheGrid.Engine.Allocation;
using CacheGrid.Engine.Shares;
using CacheGrid.Replay.Requests;

namespace CacheGrid.Replay.Allocation;

/// <summary>
/// A cache for each app, resized by an allocator at every interval and when an app is first used. The server's own
/// <see cref="NodeAllocation"/> measures them. Unlike the server it lends nothing, so that each hit ratio is the doing of
/// the allocation alone.
/// </summary>
internal sealed class DividedNode : IAppNode, IAllocatedNode
{
    // Shadows take none of a replayed node's capacity, so they are all as deep as they can be.
    private const long ShadowMemory = long.MaxValue;

    private readonly IAllocator _allocator;
    private readonly RowLearner? _learner;
    private readonly AppCache[] _apps;
    private readonly long _interval;
    private long? _intervalEnd;
    private long _now;

    /// <param name="setup">The apps and the memory.</param>
    /// <param name="allocator">Sets the shares.</param>
    /// <param name="learner">Takes the training rows; null to train nothing.</param>
    public DividedNode(AllocationSetup setup, IAllocator allocator, RowLearner? learner)
    {
        (Setup, _allocator, _learner) = (setup, allocator, learner);
        _apps = [.. setup.Apps.Select(app => new AppCache(setup, app, setup.Capacity))];
        _interval = Math.Max(1, (long)setup.Interval.TotalMilliseconds);

        // A good policy can match a much larger LRU cache, so the shadows reach well past the capacity.
        var scale = new AllocationScale(setup.Unit, MaxEntries: 4 * Math.Min(setup.Capacity, 1L << 40), ShadowMemory);
        Allocation = new NodeAllocation(this, scale, learner?.Rows ?? new TrainingRows(setup.Seed), () => _now);
    }

    public AllocationSetup Setup { get; }

    public NodeAllocation Allocation { get; }

    public IReadOnlyList<AppCache> Apps => _apps;

    IReadOnlyList<IAllocatedApp> IAllocatedNode.Apps => _apps;

    long IAllocatedNode.AllocatableBytes => Setup.Capacity;

    public long ShareOf(int app) => _apps[app].Share;

    public bool Play(in TraceRequest request, int app)
    {
        _now = Setup.TimeOf(request);
        var isDue = !_apps[app].IsInUse;
        if (_intervalEnd is null)
        {
            Start();
        }
        else if (_now >= _intervalEnd)
        {
            _intervalEnd += _interval * (1 + ((_now - _intervalEnd) / _interval));
            isDue |= _allocator.Measures && Allocation.EndInterval();
            _learner?.LearnIfDue();
        }

        if (isDue)
        {
            _apps[app].IsInUse = true;
            foreach (var (cache, share) in _apps.Zip(_allocator.Divide(this)))
            {
                cache.Resize(share);
            }
        }

        return _apps[app].Play(request, Setup.Apps[app]);
    }

    /// <summary>The shares that follow from the apps' allocations, by the server's rule. An unused app gets only its minimum.</summary>
    public long[] Shares() => ShareSplit.Of(Setup.Capacity, Array.ConvertAll(_apps, app =>
    {
        var min = app.Settings.MinMemory ?? 0;
        var max = app.IsInUse ? app.Settings.MaxMemory ?? long.MaxValue : min;
        return (min, max, app.Allocation ?? -1);
    }));

    /// <summary>The shares when a rival of NimbleCache divides the same budget between the same apps.</summary>
    /// <param name="divide">Given the apps and their budget; null if it cannot decide yet.</param>
    public long[] SharesBy(Func<AppCache[], long, long[]?> divide)
    {
        var (claimants, budget) = Allocation.Claimants();
        var sizes = claimants.Length == 0 ? null : divide([.. claimants.Cast<AppCache>()], budget);
        for (var index = 0; index < claimants.Length; index++)
        {
            claimants[index].SetAllocation(sizes?[index]);
        }

        return Shares();
    }

    bool IAllocatedNode.KeepsSomeFor(IEnumerable<IAllocatedApp> others) => others.Cast<AppCache>().Any(app => app.IsInUse);

    bool IAllocatedNode.TryReserve(long bytes) => true;

    private void Start()
    {
        _intervalEnd = _now + _interval;
        if (_allocator.Measures)
        {
            Allocation.Watch();
            Array.ForEach(_apps, app => app.Demand = Allocation.DemandOf(app));
        }
    }
}

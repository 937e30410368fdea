using CacheGrid.Engine.Allocation;
using CacheGrid.Replay.Requests;

namespace CacheGrid.Replay.Allocation;

/// <summary>
/// A cache for each app, resized by an allocator at every interval and when an app is first used. Unlike the server
/// it lends nothing, so that each hit ratio is the doing of the allocation alone.
/// </summary>
/// <param name="setup">The apps and the memory.</param>
/// <param name="allocator">Sets the shares.</param>
/// <param name="learner">Takes the training rows; null to gather none.</param>
internal sealed class DividedNode(AllocationSetup setup, IAllocator allocator, RowLearner? learner) : IAppNode
{
    private readonly AppCache[] _apps = [.. setup.Apps.Select(app => new AppCache(setup, app, setup.Capacity))];
    private readonly long _interval = Math.Max(1, (long)setup.Interval.TotalMilliseconds);
    private long? _intervalEnd;

    public long ShareOf(int app) => _apps[app].Share;

    public bool Play(in TraceRequest request, int app)
    {
        var now = setup.TimeOf(request);
        var isDue = !_apps[app].IsInUse;
        if (_intervalEnd is null)
        {
            Start(now);
        }
        else if (now >= _intervalEnd)
        {
            _intervalEnd += _interval * (1 + ((now - _intervalEnd) / _interval));
            isDue |= EndInterval(now);
        }

        if (isDue)
        {
            _apps[app].IsInUse = true;
            foreach (var (cache, share) in _apps.Zip(allocator.Divide(_apps, setup)))
            {
                cache.Resize(share);
            }
        }

        return _apps[app].Play(request, setup.Apps[app]);
    }

    private void Start(long now)
    {
        _intervalEnd = now + _interval;
        foreach (var app in _apps.Where(_ => allocator.Measures))
        {
            // A good policy can match a much larger LRU cache, so the shadows reach well past the capacity.
            app.Demand = new AppDemand(new ShadowLadder(app.Settings, ShadowLadder.MaxDepth, 4 * Math.Min(setup.Capacity, 1L << 40)), 0, 0, now);
        }
    }

    /// <returns>Whether anything new was measured.</returns>
    private bool EndInterval(long now)
    {
        var measured = false;
        foreach (var app in _apps)
        {
            measured |= app.Demand?.EndInterval(app.Hits, app.Misses, now, learner?.Rows) == true;
        }

        learner?.LearnIfDue();
        return measured;
    }
}

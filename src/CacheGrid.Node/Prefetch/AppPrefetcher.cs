using CacheGrid.Engine;
using CacheGrid.Engine.Apps;
using CacheGrid.Engine.Prefetch;

namespace CacheGrid.Node.Prefetch;

/// <summary>One app's planner on this node, joined to the app's gets, its loads and its saved state. For one thread.</summary>
internal sealed class AppPrefetcher(CacheApp app, NodeTarget target, PlannerStore store, LeaderRelay relay, Random random)
{
    /// <summary>The planner, the feed's two buffers and the target's table at their smallest.</summary>
    public const long MinMemoryBytes = PrefetchPlanner.MinMemoryBytes + (2 * MinFeedBytes) + NodeTarget.Bytes;

    private const int MinFeedBytes = 8 << 10;
    private const int MaxFeedBytes = 256 << 10;

    private readonly List<byte[]> _leaders = [];
    private PrefetchPlanner? _planner;
    private GetFeed? _feed;
    private AppSettings? _plannedWith;
    private long _gets = app.Hits + app.Misses;

    public long MemoryBytes { get; private set; }

    public bool FindsPatterns => _planner?.Patterns is not null;

    /// <summary>Makes a new planner if the settings or the memory have changed. It inherits what the old one has learnt.</summary>
    public void Configure(long memoryBytes, long now)
    {
        var settings = PlanningPart(app.Settings);
        if (settings == _plannedWith && memoryBytes == MemoryBytes)
        {
            return;
        }

        MemoryBytes = memoryBytes;
        var feedBytes = (int)Math.Clamp(memoryBytes / 32, MinFeedBytes, MaxFeedBytes);
        var planner = new PrefetchPlanner(settings, target, memoryBytes - (2 * feedBytes) - NodeTarget.Bytes, now, random.Next());
        if (_planner is not null)
        {
            Detach();
            var credit = PlannerState.Merge(planner, PlannerState.Save(_planner), _ => true);
            planner.Budget.Deposit(settings.PrefetchBudget < _plannedWith!.PrefetchBudget ? 0 : credit);
        }

        (_planner, _feed, _plannedWith) = (planner, new GetFeed(feedBytes), settings);
        app.AddObserver(_feed);
        if (FindsPatterns)
        {
            relay.Feeds[settings.Name] = _feed;
        }
    }

    public void Tick(long now)
    {
        var planner = _planner!;
        Learn(planner);
        store.Poll(planner, _gets, now);
        if (target.TakeAbandoned() is > 0 and var abandoned)
        {
            planner.Budget.Deposit(abandoned);
            planner.Context?.RetrySoon(now);
        }

        planner.Run(now);
    }

    /// <summary>Stops listening and loading, and lets go of the entries that it holds.</summary>
    public void Detach()
    {
        relay.Feeds.TryRemove(app.Settings.Name, out _);
        if (_feed is not null)
        {
            app.RemoveObserver(_feed);
        }

        target.AbandonWaiting();
        _planner?.Release();
    }

    public Task SaveAsync(long now)
    {
        Learn(_planner!);
        return store.CloseAsync(_planner!, now);
    }

    public Task DeleteStateAsync() => store.DeleteAsync();

    /// <summary>The settings that a planner depends on, so that a change to any other leaves it running.</summary>
    private static AppSettings PlanningPart(AppSettings settings) => AppSettings.Default with
    {
        Name = settings.Name,
        Prefetch = settings.Prefetch,
        PrefetchBudget = settings.PrefetchBudget,
        TimeZone = settings.TimeZone ?? TimeZoneInfo.Local,
        TtlSeconds = settings.TtlSeconds,
        Policy = settings.Policy,
        Optimize = settings.Optimize,
    };

    private void Learn(PrefetchPlanner planner)
    {
        var relaying = FindsPatterns && relay.HasPeers;
        var gets = _feed!.Drain();
        while (gets.TryRead(out var get, out var name))
        {
            if (get.Kind == FedGetKind.Elsewhere)
            {
                planner.ObserveElsewhere(name, get.At);
                continue;
            }

            planner.Observe(name, get.Kind == FedGetKind.Hit, get.Size, get.At + target.Skew);
            if (relaying && _leaders.Count < LeaderRelay.MaxBatch)
            {
                _leaders.Add(name.ToArray());
            }
        }

        if (_leaders.Count > 0)
        {
            relay.Send(app.Settings.Name, [.. _leaders]);
            _leaders.Clear();
        }

        var counted = app.Hits + app.Misses;
        planner.Budget.Earn(Math.Max(0, counted - _gets));
        _gets = counted;
    }
}

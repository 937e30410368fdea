using System.Numerics;
using CacheGrid.Engine;
using CacheGrid.Engine.Apps;
using CacheGrid.Node.Cluster;
using CacheGrid.Node.Store;
using CacheGrid.Platform;
using CacheGrid.Platform.State;
using Microsoft.Extensions.Hosting;
using Microsoft.Extensions.Logging;

namespace CacheGrid.Node.Prefetch;

/// <summary>Runs a planner for each app that prefetches, all on one loop, within a share of the node's memory and processor.</summary>
internal sealed partial class PrefetchService(
    NodeCache cache,
    LocalStore store,
    IPrefetchLoader loader,
    SiteNodes nodes,
    IStateStore state,
    LeaderRelay relay,
    PrefetchCounts counts,
    TimeProvider time,
    Random random,
    DroppedWork dropped,
    ILogger<PrefetchService> logger) : BackgroundService
{
    public const int PatternTickMs = 25;

    private const int TickMs = 100;
    private const int ReviewMs = 200;
    private const long MaxAppBytes = 64 << 20;
    private const long RestartAfterFailureMs = 60_000;

    private static readonly TimeSpan SaveTimeout = TimeSpan.FromSeconds(5);

    private readonly Dictionary<CacheApp, AppPrefetcher> _running = [];
    private readonly Dictionary<CacheApp, long> _failedAt = [];
    private readonly HashSet<CacheApp> _warned = [];
    private string[] _runningNames = [];

    private long Now => time.UnixMilliseconds();

    /// <summary>Whether the app's gets are being learnt from.</summary>
    public bool IsRunning(string app) => Volatile.Read(ref _runningNames).Contains(app);

    protected override async Task ExecuteAsync(CancellationToken stoppingToken)
    {
        var budget = new CpuBudget();
        var reviewed = 0L;
        while (!stoppingToken.IsCancellationRequested)
        {
            var started = time.GetTimestamp();
            if (time.GetElapsedTime(reviewed).TotalMilliseconds >= ReviewMs)
            {
                reviewed = started;
                Review();
            }

            foreach (var (app, prefetcher) in _running)
            {
                Guard(app, () => prefetcher.Tick(Now));
            }

            var busyTick = _running.Values.Any(prefetcher => prefetcher.FindsPatterns) ? PatternTickMs : TickMs;
            var tick = _running.Count == 0 ? ReviewMs : busyTick;
            var rest = budget.RestAfter(time.GetElapsedTime(started), TimeSpan.FromMilliseconds(tick));
            await Task.Delay(rest, time, stoppingToken).ConfigureAwait(ConfigureAwaitOptions.SuppressThrowing);
        }

        var saving = _running.Values.Select(prefetcher => prefetcher.SaveAsync(Now)).ToList();
        saving.ForEach(save => dropped.Watch("prefetch_state", save));
        if (!await Task.WhenAll(saving).EndsWithinAsync(SaveTimeout, time))
        {
            dropped.Report("prefetch_state", "What prefetch has learnt could not be saved before the node stopped.");
        }

        _running.Keys.ToList().ForEach(Stop);
    }

    /// <summary>Starts, stops and resizes planners to match the apps' settings.</summary>
    private void Review()
    {
        var apps = cache.Apps;
        var wanted = apps.Where(app => app.Settings.Prefetch != PrefetchMode.Off && HasSource(app)).ToList();
        foreach (var (app, prefetcher) in _running.Where(running => !wanted.Contains(running.Key)).ToList())
        {
            Task SaveOrDeleteAsync() => apps.Contains(app) ? prefetcher.SaveAsync(Now) : prefetcher.DeleteStateAsync();
            Guard(app, () => dropped.Watch("prefetch_state", SaveOrDeleteAsync()));
            Stop(app);
            if (!apps.Contains(app))
            {
                counts.Remove(app.Settings.Name);
            }
        }

        // A power of two, so that one more app seldom makes every planner start again.
        var share = 1L << BitOperations.Log2((ulong)(cache.MemoryBytes / 16 / Math.Max(1, wanted.Count)));
        var memory = Math.Clamp(share, AppPrefetcher.MinMemoryBytes, MaxAppBytes);
        foreach (var app in wanted.OrderByDescending(_running.ContainsKey))
        {
            if (!_failedAt.TryGetValue(app, out var failedAt) || Math.Abs(Now - failedAt) >= RestartAfterFailureMs)
            {
                _failedAt.Remove(app);
                Guard(app, () => Start(app, memory));
            }
        }

        _warned.RemoveWhere(app => app.Settings.Prefetch == PrefetchMode.Off || !apps.Contains(app));
        Volatile.Write(ref _runningNames, [.. _running.Keys.Select(app => app.Settings.Name)]);
    }

    private bool HasSource(CacheApp app) => loader.CanLoad(app) || Refuse(app, "it has no origin and no link to load from");

    private void Start(CacheApp app, long memory)
    {
        var prefetcher = _running.GetValueOrDefault(app);
        var reserved = prefetcher?.MemoryBytes ?? 0;
        var others = _running.Values.Sum(other => other.MemoryBytes) - reserved;
        if (memory > reserved && (others + memory > cache.MemoryBytes / 8 || !cache.TryReserve(memory - reserved)))
        {
            _ = reserved > 0 || Refuse(app, "the node has too little memory for so many prefetching apps");
            prefetcher?.Configure(reserved, Now);
            return;
        }

        cache.TryReserve(Math.Min(0, memory - reserved));
        if (prefetcher is null)
        {
            var target = new NodeTarget(app, cache, store, loader, counts, time, dropped);
            var saved = new PlannerStore(app.Settings.Name, state, nodes, dropped, logger);
            prefetcher = _running[app] = new AppPrefetcher(app, target, saved, relay, random);
        }

        prefetcher.Configure(memory, Now);
    }

    private void Stop(CacheApp app)
    {
        if (_running.Remove(app, out var prefetcher))
        {
            cache.TryReserve(-prefetcher.MemoryBytes);
            prefetcher.Detach();
        }
    }

    /// <summary>A planner that fails is dropped, and starts again later from its saved state. The node serves on without it.</summary>
    private void Guard(CacheApp app, Action work)
    {
        try
        {
            work();
        }
        catch (Exception failure)
        {
            LogFailed(logger, failure, app.Settings.Name);
            _failedAt[app] = Now;
            Stop(app);
        }
    }

    private bool Refuse(CacheApp app, string reason)
    {
        if (_warned.Add(app))
        {
            LogIdle(logger, app.Settings.Name, reason);
        }

        return false;
    }

    [LoggerMessage(LogLevel.Warning, "App '{App}' does not prefetch, because {Reason}.")]
    private static partial void LogIdle(ILogger logger, string app, string reason);

    [LoggerMessage(LogLevel.Error, "Prefetching for app '{App}' failed, and will start again in a minute.")]
    private static partial void LogFailed(ILogger logger, Exception failure, string app);
}

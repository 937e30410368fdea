using CacheGrid.Contracts;
using CacheGrid.Engine;
using CacheGrid.Node.Cluster;
using CacheGrid.Node.Origins;
using CacheGrid.Node.Settings;
using CacheGrid.Node.Snapshots;
using CacheGrid.Node.Store;
using CacheGrid.Platform;
using CacheGrid.Platform.Disks;
using Microsoft.Extensions.Logging;
using Orleans.Concurrency;

namespace CacheGrid.Node;

/// <summary>
/// The cache node. It creates the store, in which each app's DEC policy lives, keeps it tidy, and closes it. The store is safe
/// for any number of threads, so the grain lends it to the rest of its own process, and a local hit makes no grain call.
/// </summary>
[Reentrant, GrainType("cachegrid.node")]
internal sealed class CacheNodeGrain(
    NodeHandle handle,
    NodeEviction eviction,
    NodeSettings settings,
    OriginClient originClient,
    OriginHealth originHealth,
    TimeProvider time,
    SteadyClock clock,
    Random random,
    DroppedWork dropped,
    ILoggerFactory logs,
    IAppChanges apps,
    IDisk? disk = null) : NodeGrain, ICacheNodeGrain, IDisposable
{
    private static readonly TimeSpan UpkeepPeriod = TimeSpan.FromMilliseconds(100);

    private readonly PeriodicTimer _upkeepTimer = new(UpkeepPeriod, time);
    private readonly RepeatedCalls _repeats = new(time);
    private Task _upkeep = Task.CompletedTask;
    private NodeParts? _parts;
    private volatile bool _isClosed;

    private NodeParts Parts => _parts ?? throw new SiteUnavailableException("The node has not opened its store.");

    public async Task OpenAsync()
    {
        if (handle.IsOpen)
        {
            return;
        }

        var cache = new NodeCache(settings.MemoryBytes, clock, random.Next());
        cache.Configure(handle.InitialApps);
        var marks = new WriteMarks(clock, random);
        var store = new LocalStore(cache, marks, settings, clock);
        var origins = new OriginLoader(cache, store, originClient, new LoadedEntries(cache, store), originHealth);
        var snapshots = new SnapshotKeeper(settings, cache, store, marks, disk, dropped, logs.CreateLogger<SnapshotKeeper>(), apps);
        _parts = new NodeParts(cache, marks, store, new BatchRunner(store, cache, origins), origins, snapshots);

        await Task.Run(snapshots.Open);
        _upkeep = Task.Run(KeepTidyAsync);
        handle.Lend(_parts, CloseAsync);
    }

    public Task<Outcome[]> ExecuteAsync(Operation[] batch, long deadline, int maxReplyBytes, long call) => _repeats.IsFirst(call, deadline)
        ? Parts.Batches.RunAsync(batch, deadline, maxReplyBytes)
        : throw new SiteUnavailableException("This call has already run.");

    public Task<Outcome> LoadAsync(Operation load) => Task.Run(() => Parts.Batches.LoadAsync(load));

    /// <summary>Orleans calls it when the activation ends, which it should only after the node has closed.</summary>
    public void Dispose()
    {
        _upkeepTimer.Dispose();
        if (_parts is null)
        {
            return;
        }

        if (!_isClosed && handle.IsOpen)
        {
            eviction.Fail("The cache node grain was deactivated.");
        }

        _parts.Store.Ownership = Ownership.None;
        _parts.Snapshots.Dispose();
        _upkeep.ContinueWith(_ => _parts.Cache.Dispose(), TaskScheduler.Default);
    }

    private async Task CloseAsync()
    {
        _isClosed = true;
        Parts.Store.Ownership = Ownership.None;
        Parts.Cache.WaitForLocks();
        _upkeepTimer.Dispose();
        await _upkeep;

        // An evicted node's names have been taken over without their marks, so nothing of its snapshot could be used.
        if (!eviction.Happened)
        {
            await Task.Run(Parts.Snapshots.Write);
        }
    }

    private async Task KeepTidyAsync()
    {
        var expertFailures = new ExpertFailureLog(Parts.Cache, logs.CreateLogger<ExpertFailureLog>());
        var clockWatch = new ClockWatch(Parts.Cache, clock, logs.CreateLogger<ClockWatch>());
        try
        {
            while (await _upkeepTimer.WaitForNextTickAsync())
            {
                clockWatch.Look();
                Parts.Cache.Maintain();
                expertFailures.LogNew();
            }
        }
        catch (Exception failure)
        {
            eviction.Fail("The store's upkeep failed.", failure);
        }
    }
}

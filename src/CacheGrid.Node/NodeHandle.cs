using CacheGrid.Contracts;
using CacheGrid.Engine;
using CacheGrid.Engine.Apps;
using CacheGrid.Node.Cluster;
using CacheGrid.Node.Origins;
using CacheGrid.Node.Snapshots;
using CacheGrid.Node.Store;

namespace CacheGrid.Node;

/// <summary>How the rest of a process reaches its own cache node grain: it opens the node, borrows its parts, and closes it.</summary>
internal sealed class NodeHandle(SiteNodes nodes)
{
    private readonly TaskCompletionSource _opened = new(TaskCreationOptions.RunContinuationsAsynchronously);
    private volatile NodeParts? _parts;
    private Func<Task>? _close;

    /// <summary>The apps that the store starts with. Set them before the node opens.</summary>
    public IReadOnlyList<AppSettings> InitialApps { get; set; } = [];

    public bool IsOpen => _parts is not null;

    public Task Opened => _opened.Task;

    /// <exception cref="SiteUnavailableException">The node has not opened yet.</exception>
    public NodeParts Parts => _parts ?? throw new SiteUnavailableException("The node is starting.");

    /// <summary>Call it once the silo runs.</summary>
    public Task OpenAsync() => nodes.GrainOf<ICacheNodeGrain>(nodes.Self).OpenAsync();

    /// <summary>Stops serving and writes the snapshot. It is not a grain call, which a silo that was voted dead cannot make.</summary>
    public Task CloseAsync() => Interlocked.Exchange(ref _close, null)?.Invoke() ?? Task.CompletedTask;

    /// <summary>For the grain.</summary>
    public void Lend(NodeParts parts, Func<Task> close)
    {
        (_close, _parts) = (close, parts);
        _opened.TrySetResult();
    }
}

/// <summary>What the cache node grain has created.</summary>
internal sealed record NodeParts(
    NodeCache Cache,
    WriteMarks Marks,
    LocalStore Store,
    BatchRunner Batches,
    OriginLoader Origins,
    SnapshotKeeper Snapshots);

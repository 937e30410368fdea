using CacheGrid.Node.Store;
using CacheGrid.Platform;
using Microsoft.Extensions.Hosting;
using Microsoft.Extensions.Logging;

namespace CacheGrid.Node;

/// <summary>
/// A silo that its site has declared dead can never talk to it again, and Orleans would abort the process.
/// This stops the host instead, so that the program can start a new, empty node in its place.
/// </summary>
/// <remarks>The node is looked up late, because it needs parts of Orleans that need this.</remarks>
internal sealed partial class NodeEviction(Late<NodeHandle> node, IHostApplicationLifetime lifetime, ILogger<NodeEviction> logger)
    : IFatalErrorHandler
{
    private volatile bool _happened;

    /// <summary>The host stopped for this reason and no other, so it should be built and started again.</summary>
    public bool Happened => _happened;

    /// <summary>The host stopped because of a fault in the node itself, so the program should end.</summary>
    public bool HasFailed { get; private set; }

    public void Fail(string reason, Exception? cause = null)
    {
        HasFailed = true;
        LogFailed(cause, reason);
        _ = Task.Run(lifetime.StopApplication);
    }

    public void Evict(string? reason, Exception? cause = null)
    {
        if (lifetime.ApplicationStopping.IsCancellationRequested)
        {
            return;
        }

        _happened = true;
        if (node.Value.IsOpen)
        {
            node.Value.Parts.Store.Ownership = Ownership.None;
        }

        LogEvicted(cause);
        LogReason(reason);
        _ = Task.Run(lifetime.StopApplication);
    }

    /// <summary>For a node that has not joined its site, and has found that it must start differently.</summary>
    public void StartAgain()
    {
        _happened = !lifetime.ApplicationStopping.IsCancellationRequested;
        _ = Task.Run(lifetime.StopApplication);
    }

    bool IFatalErrorHandler.IsUnexpected(Exception exception) => exception is not ThreadAbortException;

    void IFatalErrorHandler.OnFatalException(object? sender, string? context, Exception? exception) => Evict(context, exception);

    [LoggerMessage(
        LogLevel.Warning,
        "This node is no longer part of its site, usually because it was stalled or cut off. It starts again, empty.")]
    private partial void LogEvicted(Exception? exception);

    [LoggerMessage(LogLevel.Critical, "The node stops. {Reason}")]
    private partial void LogFailed(Exception? exception, string reason);

    [LoggerMessage(LogLevel.Debug, "The reason given: {Reason}")]
    private partial void LogReason(string? reason);
}

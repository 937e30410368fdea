using System.Runtime.CompilerServices;
using CacheGrid.Engine;
using Microsoft.Extensions.Logging;

namespace CacheGrid.Node;

/// <summary>The engine goes on without a learned expert that has thrown, so the log is the only sign of it.</summary>
internal sealed partial class ExpertFailureLog(NodeCache cache, ILogger<ExpertFailureLog> logger)
{
    // Weak, so that a failure is forgotten along with the app or policy that had it.
    private readonly ConditionalWeakTable<Exception, CacheApp> _logged = [];

    public void LogNew()
    {
        foreach (var app in cache.Apps)
        {
            if (app.ExpertFailure is { } failure && _logged.TryAdd(failure, app))
            {
                LogFailure(logger, failure, app.Settings.Name);
            }
        }
    }

    [LoggerMessage(LogLevel.Error, "A learned expert of app '{App}' failed and has stopped learning. The cache goes on serving.")]
    private static partial void LogFailure(ILogger logger, Exception failure, string app);
}

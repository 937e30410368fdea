using CacheGrid.Simulator.Time;
using Microsoft.Extensions.Logging;

namespace CacheGrid.Simulator.Grids;

/// <summary>A node's log. An error is something that the server did not expect, so it fails the run.</summary>
internal sealed class SimulatedLog(World world, SimulatedProcess process) : ILoggerFactory, ILogger
{
    public ILogger CreateLogger(string categoryName) => this;

    public bool IsEnabled(LogLevel logLevel) => logLevel >= LogLevel.Information && !process.IsDead;

    public void Log<TState>(
        LogLevel logLevel, EventId eventId, TState state, Exception? exception, Func<TState, Exception?, string> formatter)
    {
        if (IsEnabled(logLevel))
        {
            Action<string> write = logLevel >= LogLevel.Error || exception is not null ? world.Complain : world.Note;
            write($"{process.Machine}: {formatter(state, exception)} {exception}");
        }
    }

    public IDisposable? BeginScope<TState>(TState state)
        where TState : notnull => null;

    public void AddProvider(ILoggerProvider provider) => throw new NotSupportedException();

    public void Dispose()
    {
    }
}

namespace CacheGrid.Transport.Loops;

/// <summary>The node's event loops, which all ports share.</summary>
/// <param name="count">With none, the runtime's sockets serve every client.</param>
internal sealed class EventLoops(int count) : IDisposable
{
    private readonly EventLoop[] _loops = [.. Enumerable.Range(0, count).Select(number => new EventLoop(number))];

    /// <summary>Half the cores leaves the rest to the kernel's share of the network work and to the thread pool.</summary>
    public static int DefaultCount => OperatingSystem.IsLinux() ? Math.Max(1, Environment.ProcessorCount / 2) : 0;

    /// <summary>The loop for a port's connection of this number, or null if there are none.</summary>
    public EventLoop? For(long connection) => _loops.Length == 0 ? null : _loops[connection % _loops.Length];

    /// <summary>Ends once every loop has had a turn.</summary>
    public Task TurnAsync() => Task.WhenAll(_loops.Select(loop =>
    {
        var turn = new Turn();
        loop.Post(turn);
        return turn.Task;
    }));

    public void Dispose() => Array.ForEach(_loops, loop => loop.Dispose());

    private sealed class Turn() : TaskCompletionSource(TaskCreationOptions.RunContinuationsAsynchronously), IThreadPoolWorkItem
    {
        public void Execute() => SetResult();
    }
}

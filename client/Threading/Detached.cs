namespace CacheGrid.Client.Threading;

/// <summary>
/// Starts work without the caller's execution context. An application that uses Orleans itself keeps its request
/// context there, which would travel to the site with types that the site cannot read.
/// </summary>
internal static class Detached
{
    private static readonly ExecutionContext Empty = CaptureEmpty();

    /// <summary>Runs the first part on this thread.</summary>
    public static void Run(ContextCallback work, object? state) => ExecutionContext.Run(Empty, work, state);

    public static Task<T> Start<T>(Func<Task<T>> work)
    {
        Task<T>? task = null;
        Run(_ => task = work(), null);
        return task!;
    }

    public static Task InBackground(Func<Task> work)
    {
        Task? task = null;
        Run(_ => task = Task.Run(work), null);
        return task!;
    }

    // Only a thread that was given no context can capture the empty one.
    private static ExecutionContext CaptureEmpty()
    {
        var box = new ExecutionContext?[1];
        var thread = new Thread(new Capturer(box).Capture);
        thread.UnsafeStart();
        thread.Join();
        return box[0]!;
    }

    // A type of its own, because a thread that touched this one would wait for the initializer that waits for it.
    private sealed class Capturer(ExecutionContext?[] box)
    {
        public void Capture() => box[0] = ExecutionContext.Capture();
    }
}
